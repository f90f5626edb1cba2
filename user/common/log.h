/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SBFD_LOG_H
#define _SBFD_LOG_H

#include "common/util.h"

/* One line on stderr, without the newline. Control characters are replaced. */
void log_error(const char *fmt, ...) __printf(1, 2);
void log_warn(const char *fmt, ...) __printf(1, 2);
void log_info(const char *fmt, ...) __printf(1, 2);

#endif /* _SBFD_LOG_H */
