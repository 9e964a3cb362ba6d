# A stepped steel cantilever under a load at its tip, as an external program.
# Reads a file with one line: the height of each segment from the wall outwards (mm), then the width (mm).
# Prints a log, and last a line of the mass (kg), the tip's deflection (mm) and each segment's stress (MPa).
{
    length_mm = 2000; load = 5000; young = 210000; density = 7.85e-6
    segments = NF - 1; width = $NF; span = length_mm / segments
    print "cantilever of " segments " segments"
    for (i = 1; i <= segments; i++) {
        far = length_mm - (i - 1) * span; near = far - span
        mass += density * width * $i * span
        deflection += 4 * load * (far ^ 3 - near ^ 3) / (young * width * $i ^ 3)
        stresses = stresses sprintf(" %.17g", 6 * load * far / (width * $i ^ 2))
    }
    printf "%.17g %.17g%s\n", mass, deflection, stresses
}
