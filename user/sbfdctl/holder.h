/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SBFD_CTL_HOLDER_H
#define _SBFD_CTL_HOLDER_H

#include "common/util.h"

/* "bird (pid 123)", for a process other than sbfdd that has this UDP port in our
 * namespace; or "". The module's sockets belong to no process.
 */
struct text port_holder(uint16_t port);

#endif /* _SBFD_CTL_HOLDER_H */
