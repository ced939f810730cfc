"""The equations of a case, each ready to be solved: water alone, or water and air."""
