/* SPDX-License-Identifier: GPL-2.0 */
/* What tsearch(3) lacks. */
#ifndef _SBFD_TREE_H
#define _SBFD_TREE_H

#include <search.h>
#include <stddef.h>

typedef int tree_cmp_fn(const void *key, const void *item);

static inline void *tree_find(void *const *tree, const void *key,
			      tree_cmp_fn *cmp)
{
	void **found = tfind(key, tree, cmp);

	return found ? *found : NULL;
}

struct tree_seek {
	const void *key;
	tree_cmp_fn *cmp;
	const void **next;
};

/* Never finds, and so descends to a leaf. The last item at which it turned left
 * is the least that is greater than the key.
 */
static inline int tree_seek_cmp(const void *arg, const void *item)
{
	const struct tree_seek *seek = arg;

	if (seek->cmp(seek->key, item) >= 0)
		return 1;
	*seek->next = item;
	return -1;
}

/* The item after @key, which need not be in the tree; or NULL. A walk made of
 * these can pause while the tree changes.
 */
static inline void *tree_next(void *const *tree, const void *key,
			      tree_cmp_fn *cmp)
{
	const void *next = NULL;

	tfind(&(struct tree_seek){ key, cmp, &next }, tree, tree_seek_cmp);
	return (void *)next;
}

#endif /* _SBFD_TREE_H */
