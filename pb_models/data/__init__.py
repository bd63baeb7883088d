"""From files, frames and formulas to `Panel`, the one validated container."""
