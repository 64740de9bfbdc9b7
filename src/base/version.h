#pragma once

// The Makefile reads this line, and a spec holds the rockspec to it.
#define OPTIM_VERSION "1.0.0"
