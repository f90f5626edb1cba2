// SPDX-License-Identifier: GPL-2.0
/* The config file, through the agent's own reader and every feature's parser and
 * checks. Nothing is applied, and no path that the input names is opened.
 *
 * Input: the file; then, after a line "%%", what any key-file holds.
 */
#include <errno.h>
#include <pwd.h>

#include "fuzz.h"
#include "sbfdd/core.h"

#define SEPARATOR "\n%%\n"
/* seeds.py has it in its key files. */
#define SECRET "s3cr3t"

static const char path[] = "sbfd.conf";
static struct span config_text, key_text;
static bool reading;

FILE *__real_fopen(const char *name, const char *mode);

FILE *__wrap_fopen(const char *name, const char *mode)
{
	struct span text = name == path ? config_text : key_text;

	/* libFuzzer saves its inputs through here too. */
	if (!reading)
		return __real_fopen(name, mode);
	errno = ENOENT;
	return text.p ? fmemopen((void *)text.p, text.len, "r") : NULL;
}

struct passwd *__wrap_getpwnam(const char *name)
{
	static struct passwd frr = { .pw_uid = 100 };

	return strcmp(name, "frr") ? NULL : &frr;
}

static bool has(struct span text, const char *s)
{
	return memmem(text.p, text.len, s, strlen(s));
}

static bool is_accepted(struct span text, struct words *w)
{
	struct config *config;
	bool accepted;

	config_text = text;
	*w = (struct words){ .file = path };
	reading = true;
	config = config_read(w);
	reading = false;
	accepted = config;
	config_free(config);
	return accepted;
}

/* Saved on Windows, the file gets the same verdict in the same words. */
static void crlf_check(struct span text, bool accepted, const char *error)
{
	uint8_t *crlf = must(malloc(2 * text.len));
	struct words w;
	size_t len = 0;

	for (size_t i = 0; i < text.len; i++) {
		if (text.p[i] == '\n')
			crlf[len++] = '\r';
		crlf[len++] = text.p[i];
	}
	assert(is_accepted(span_of(crlf, len), &w) == accepted);
	assert(accepted || !strcmp(w.error, error));
	free(crlf);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const uint8_t *end = memmem(data, size, SEPARATOR, strlen(SEPARATOR));
	struct span rest = span_of(data, size);
	struct span text = span_take(&rest, end ? end - data : size);
	struct words w;
	bool accepted;

	span_take(&rest, strlen(SEPARATOR));
	key_text = end ? rest : (struct span){};
	accepted = is_accepted(text, &w);
	if (!accepted) {
		/* It says where and why, and quotes nothing of a key file. */
		assert(!strncmp(w.error, path, strlen(path)));
		assert(strstr(w.error, ": ") && strstr(w.error, ": ")[2]);
		assert(!strstr(w.error, SECRET) || has(text, SECRET));
	}
	if (!has(text, "\r"))
		crlf_check(text, accepted, w.error);
	return 0;
}
