/* SPDX-License-Identifier: GPL-2.0 */
/* The service manager. Without one, all of this does nothing. */
#ifndef _SBFD_SYSTEMD_H
#define _SBFD_SYSTEMD_H

#include <event2/event.h>

/* For the core, around the agent's life */
void systemd_start(struct event_base *base);
void systemd_reloading(void);
/* After the first config and each reload. @error is NULL if that went well. */
void systemd_ready(const char *error);
void systemd_stop(void);

/* The descriptor store keeps a copy of @fd until the service is stopped, and
 * gives it to each agent that starts. What no feature takes in its first
 * apply() is removed.
 */
void fdstore_put(const char *name, int fd);
/* Returns -1, or a descriptor for the caller to close. It stays in the store. */
int fdstore_take(const char *name);
void fdstore_remove(const char *name);

#endif /* _SBFD_SYSTEMD_H */
