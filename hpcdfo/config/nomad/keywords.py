"""Which of NOMAD's keywords are translated, which are skipped and which are refused."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from hpcdfo.config.nomad.parameters import Entry

METHODS = {"PSD_MADS_OPTIMIZATION": "psd-mads", "NM_OPTIMIZATION": "nelder-mead", "CS_OPTIMIZATION": "cs"}
_REPEATABLE = "X0 LOWER_BOUND UPPER_BOUND GRANULARITY FIXED_VARIABLE VARIABLE_GROUP BB_INPUT_TYPE"
_TRANSLATED = f"""
    {_REPEATABLE} {" ".join(METHODS)} DIMENSION BB_EXE BB_OUTPUT_TYPE BB_REDIRECTION SURROGATE_EXE SGTE_EXE
    MAX_BB_EVAL MAX_EVAL MAX_SIM_BB_EVAL MAX_TIME F_TARGET STOP_IF_FEASIBLE SEED LH_EVAL TMP_DIR CACHE_FILE
    NB_THREADS_PARALLEL_EVAL NB_THREADS_OPENMP HISTORY_FILE SOLUTION_FILE STATS_FILE ADD_SEED_TO_FILE_NAMES
    DISPLAY_ALL_EVAL REJECT_UNKNOWN_PARAMETERS
""".split()
# These change the problem or the blackbox's protocol, unless they are switched off.
_REFUSED = {
    "DMULTIMADS_OPTIMIZATION": "hpcdfo optimizes one objective; keep one, and make the others constraints",
    "DISCO_MADS_OPTIMIZATION": "it keeps the solution away from discontinuities, which hpcdfo does not do",
    "USE_IBEX": "it adds constraints that the blackbox does not compute; have the blackbox return them",
    "PERIODIC_VARIABLE": "hpcdfo has no periodic variables; widen their bounds beyond one period instead",
    "NEIGHBORS_EXE": "hpcdfo has no categorical variables; code them as integers",
    "BB_INPUT_INCLUDE_SEED": "hpcdfo's input file holds only the point; have the blackbox read only that",
    "BB_INPUT_INCLUDE_TAG": "hpcdfo's input file holds only the point; have the blackbox read only that",
    "ROBUST_MADS": "it optimizes a smoothed objective, which hpcdfo does not do",
    "H_MIN": "it counts small violations as feasible; convert the file and raise each `upper` limit instead",
    "OPT_ONLY_SGTE": "it optimizes the surrogate; name that as BB_EXE instead",
    "EVAL_SURROGATE_OPTIMIZATION": "it optimizes the surrogate; name that as BB_EXE instead",
}
_TUNING = re.compile(
    r"""(ANISOTROP|CACHE_|CAT_|COOP_MADS|DIRECTION_TYPE|DISCO_MADS|DISPLAY_|DMULTIMADS|EVAL_|EXTENDED_POLL|FRAME_
    |GENERATE_ALL|HOT_RESTART|H_MAX|H_NORM|INITIAL_|INTENSIFICATION|INT_POLL|LH_SEARCH|MEGA_SEARCH|MESH_|MIN_
    |MODEL_|MULTI_|NM_|OPPORTUNISTIC_|ORTHO_|POINT_|POLL_|PSD_MADS|QP_|QUAD_MODEL|RANDOM_|RNG_|ROBUST_MADS|SEARCH_
    |SEC_POLL|SET_FILE|SGTELIB|SGTE_|SIMPLE_|SOLUTION_FILE_|SPECULATIVE|SSD_MADS|SUBPROBLEM|SURROGATE_MAX|SYSTEM_FILE
    |TREND_MATRIX|TRIAL_POINT|USER_|USE_CACHE|VNS)\w*
    |MAX_(BLOCK_EVAL|CACHE_MEMORY|CONSECUTIVE_FAILED_ITERATIONS|EVAL_INTENSIFICATION|ITERATION\w+|SGTE_EVAL|SURROGATE\w+)
    |ASYNCHRONOUS|BB_EVAL_FORMAT|BB_MAX_BLOCK_SIZE|CLOSED_BRACE|DISABLE|EPSILON|HALTON_SEED|HAS_SGTE|INF_STR
    |L_CURVE_TARGET|OBJ_WIDTH|OPEN_BRACE|RHO|SCALING|SNAP_TO_BOUNDS|SOL_FORMAT|STAT_SUM_TARGET
    |STOP_IF_PHASE_ONE_SOLUTION|UNDEF_STR""",
    re.VERBOSE,
)


def sort_entries(entries: Iterable[Entry], notices: list[str]) -> dict[str, list[Entry]]:
    """The entries to translate, by keyword. The others are refused, or named in one notice."""
    entries = list(entries)
    lenient = any(e.keyword == "REJECT_UNKNOWN_PARAMETERS" and not e.flag() for e in entries)
    kept: dict[str, list[Entry]] = {}
    skipped = []
    for entry in entries:
        keyword = entry.keyword
        if keyword in _TRANSLATED:
            if not entry.words:
                raise entry.error("it has no value; give one or remove the line")
            earlier = kept.setdefault(keyword, [])
            if earlier and keyword not in _REPEATABLE.split() and earlier[0].words != entry.words:
                raise entry.error(f"it stands on line {earlier[0].line} too; keep one")
            earlier.append(entry)
        elif keyword in _REFUSED:
            if not re.fullmatch(r"no?|false|0+\.?0*", " ".join(entry.words), re.I) or "PERIODIC" in keyword:
                raise entry.error(f"{_REFUSED[keyword]}. Remove the line to go on without it")
        elif _TUNING.fullmatch(keyword):
            skipped.append(keyword)
        elif near := get_close_matches(keyword, _TRANSLATED, n=1, cutoff=0.75) if not lenient else []:
            raise entry.error(f"unknown keyword. Did you mean {near[0]}?")
        elif lenient or not (kept or skipped or "_" in keyword):  # a title, above the first keyword
            notices.append(f"{entry.path}: skipped line {entry.line}, which has no keyword of NOMAD's.")
        else:
            raise entry.error("unknown keyword; correct it, or begin a comment with #")
    if skipped:
        notices.append(f"Skipped, because they only tune NOMAD: {', '.join(dict.fromkeys(skipped))}.")
    return kept
