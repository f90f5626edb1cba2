/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SBFD_MODULE_H
#define _SBFD_MODULE_H

#include "common/util.h"

/* Why the module, which any request for it would have loaded, is absent, and
 * what to do about that
 */
struct text module_advice(void);

#endif /* _SBFD_MODULE_H */
