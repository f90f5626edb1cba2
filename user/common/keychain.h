/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SBFD_KEYCHAIN_H
#define _SBFD_KEYCHAIN_H

#include <sbfd/auth.h>

#include "common/words.h"

/* What follows the word "auth":
 *
 *	none
 *	TYPE [key ID ascii|hex SECRET]... [key-file PATH] [send-id ID]
 *
 * It stops at the first other word. A key file has lines of the forms "key ID
 * ascii|hex SECRET" and "send-id ID". Without a send-id, the first key is used.
 */
int words_keychain(struct words *w, struct bfd_keychain *chain);

#endif /* _SBFD_KEYCHAIN_H */
