std = "lua54"
max_line_length = 110
exclude_files = { "build" }
files["spec"] = { std = "+busted" }
-- Annotations declare functions without bodies.
files["lua/optim/meta"] = { unused = false }
