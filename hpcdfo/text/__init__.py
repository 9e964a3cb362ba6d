"""The one reader of text, numbers and tables, in the forms that people and simulators write them."""
