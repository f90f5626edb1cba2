// SPDX-License-Identifier: GPL-2.0
/* Reading the config file: each line goes to the feature that owns its keyword. */
#include <stdlib.h>

#include "sbfdd/core.h"

const struct feature *const features[FEATURE_COUNT] = {
#define FEATURE(name) &name##_feature,
#include "sbfdd/features.h"
#undef FEATURE
};

static int line_parse(struct words *w, void *arg)
{
	struct config *config = arg;

	for (int i = 0; i < FEATURE_COUNT; i++)
		for (const struct keyword *k = features[i]->keywords;
		     k && k->name; k++)
			if (words_match(w, k->name))
				return k->parse(w, config->of[i]);
	w->pos++;
	return words_bad(w, "a keyword");
}

static int config_check(struct words *w, struct config *config)
{
	for (int i = 0; i < FEATURE_COUNT; i++) {
		w->line = 0;
		if (features[i]->check && features[i]->check(w, config->of[i]))
			return words_locate(w);
	}
	return 0;
}

struct config *config_read(struct words *w)
{
	struct config *config = must(calloc(1, sizeof(*config)));

	for (int i = 0; i < FEATURE_COUNT; i++)
		config->of[i] = must(calloc(1, features[i]->config_size ?: 1));
	if (!words_read_file(w, line_parse, config) && !config_check(w, config))
		return config;
	config_free(config);
	return NULL;
}

void config_free(struct config *config)
{
	if (!config)
		return;
	for (int i = 0; i < FEATURE_COUNT; i++) {
		if (features[i]->config_free)
			features[i]->config_free(config->of[i]);
		free(config->of[i]);
	}
	free(config);
}
