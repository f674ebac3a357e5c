// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_tfpilot_EXPORTS
#define TFPILOT_API __GR_ATTR_EXPORT
#else
#define TFPILOT_API __GR_ATTR_IMPORT
#endif
