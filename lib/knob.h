#pragma once
#include <cstdlib>
#include <string>
#define knob(name, value) ([] { static const double v = getenv("K_" name) ? atof(getenv("K_" name)) : value; return v; }())
