// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "sbfdd/metrics/page.h"

/* The format wants the samples of one metric together. */
struct family {
	const char *name;
	struct evbuffer *text;
};

static bool has_suffix(const struct metric *metric, const char *suffix)
{
	return !strcmp(strrchr(metric->name, '_') ?: "", suffix);
}

static struct evbuffer *family_text(struct page *page,
				    const struct metric *metric)
{
	struct evbuffer *text;

	for (size_t i = 0; i < page->count; i++)
		if (page->families[i].name == metric->name)
			return page->families[i].text;

	text = must(evbuffer_new());
	page->families = array_grow(page->families, page->count,
				    sizeof(*page->families));
	page->families[page->count++] = (struct family){ metric->name, text };
	evbuffer_add_printf(text, "# HELP sbfd_%s %s\n# TYPE sbfd_%s %s\n",
			    metric->name, metric->help, metric->name,
			    has_suffix(metric, "_total") ? "counter" : "gauge");
	return text;
}

/* JSON strings are valid UTF-8 already: see json_add_string(). */
static void escaped_add(struct evbuffer *out, const char *s)
{
	while (*s) {
		size_t len = strcspn(s, "\"\\\n");

		evbuffer_add(out, s, len);
		s += len;
		if (*s) {
			evbuffer_add_printf(out, "\\%c", *s == '\n' ? 'n' : *s);
			s++;
		}
	}
}

static void label_add(struct evbuffer *out, bool first, const char *key,
		      const char *text)
{
	struct text name = text_printf("%s", key);

	for (char *p = name.s; (p = strchr(p, '-'));)
		*p = '_';
	evbuffer_add_printf(out, "%c%s=\"", first ? '{' : ',', name.s);
	escaped_add(out, text);
	evbuffer_add(out, "\"", 1);
}

void page_add_with(struct page *page, const struct metric *metric,
		   json_object *labels, const char *name, const char *text,
		   uint64_t value)
{
	struct evbuffer *out = family_text(page, metric);
	int count = 0;

	evbuffer_add_printf(out, "sbfd_%s", metric->name);
	if (labels) {
		json_object_object_foreach(labels, key, member)
			label_add(out, !count++, key,
				  json_object_get_string(member));
	}
	if (name)
		label_add(out, !count++, name, text);
	if (count)
		evbuffer_add(out, "}", 1);

	if (has_suffix(metric, "_seconds"))
		evbuffer_add_printf(out, " %llu.%09llu\n", value / NSEC_PER_SEC,
				    value % NSEC_PER_SEC);
	else
		evbuffer_add_printf(out, " %" PRIu64 "\n", value);
}

void page_finish(struct page *page, struct evbuffer *out)
{
	for (size_t i = 0; i < page->count; i++) {
		evbuffer_add_buffer(out, page->families[i].text);
		evbuffer_free(page->families[i].text);
	}
	free(page->families);
}
