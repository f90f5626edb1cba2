// SPDX-License-Identifier: GPL-2.0
/* The name of a session as JSON, for sbfdctl and for the labels of metrics. */
#include "common/session.h"

void session_key_json(json_object *o, const struct sbfd_key *key)
{
	json_add_addr(o, "peer", &key->peer);
	json_add_string(o, "type", sbfd_type_name(key->type));
	json_add_addr(o, "local", &key->local);
	json_add_string(o, "dev", key->ifname);
	json_add_string(o, "vrf", key->vrf);
	if (key->target)
		json_add_uint(o, "target", key->target);
	if (key->label_count) {
		json_object *labels = json_add_array(o, "labels");

		for (uint32_t i = 0; i < key->label_count; i++)
			json_add_uint(labels, NULL, key->labels[i]);
	}
	json_add_addr(o, "via", &key->via);
}
