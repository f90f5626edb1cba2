// SPDX-License-Identifier: GPL-2.0
/* sbfdctl top: rates, from the counters at both ends of each interval. */
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/stats.h"
#include "sbfdctl/session.h"

/* Wrapping is off only within a frame, so however we end, the terminal is sane. */
#define FRAME_BEGIN "\033[?7l\033[H\033[J"
#define FRAME_END "\033[?7h"
/* What a frame has besides the rows of sessions */
#define OTHER_LINES 10

struct row {
	uint32_t id;
	uint32_t state;
	struct sbfd_key key;
	uint64_t rx, tx;
	json_object *cells;
};

struct sample {
	bool json;
	uint64_t at;
	json_object *stats;
	struct row *rows; /* by id */
	size_t count;
};

static int row_add(const struct sbfd_session *s, void *arg)
{
	struct sample *sample = arg;

	sample->rows = array_grow(sample->rows, sample->count,
				  sizeof(*sample->rows));
	sample->rows[sample->count++] = (struct row){
		.id = s->id,
		.state = s->state,
		.key = s->key,
		.rx = s->stats.rx_packets,
		.tx = s->stats.tx_packets,
		.cells = sample->json ? describe_session_summary(s) :
					describe_session_row(s),
	};
	return 0;
}

static int by_id(const void *a, const void *b)
{
	const struct row *x = a, *y = b;

	return (x->id > y->id) - (x->id < y->id);
}

static int by_trouble(const void *a, const void *b)
{
	const struct row *x = a, *y = b;

	return (x->state == SBFD_STATE_UP) - (y->state == SBFD_STATE_UP) ?:
		       session_key_cmp(&x->key, &y->key);
}

static void rows_sort(struct sample *s, int (*cmp)(const void *, const void *))
{
	if (s->rows)
		qsort(s->rows, s->count, sizeof(*s->rows), cmp);
}

static struct sample sample_take(struct ctl *ctl, struct words *w)
{
	struct sample s = { .json = ctl->json, .stats = stats_read(ctl, w) };

	s.at = now_ns();
	if (json_object_object_get(s.stats, "module"))
		sbfd_session_dump(ctl->handle, NULL, row_add, &s);
	rows_sort(&s, by_id);
	return s;
}

static void sample_free(struct sample *s)
{
	for (size_t i = 0; i < s->count; i++)
		json_object_put(s->rows[i].cells);
	free(s->rows);
	json_object_put(s->stats);
}

/* A counter that went back belongs to an agent or a session that is new. */
static void rate_add(json_object *o, const char *key, uint64_t before,
		     uint64_t after, uint64_t ns)
{
	double count = after - (after < before ? 0 : before);

	json_add_uint(o, key, (uint64_t)(count * NSEC_PER_SEC / ns + 0.5));
}

static uint64_t discards_sum(json_object *stats, const char *path)
{
	json_object *counters = json_object_object_get(stats, path);
	uint64_t sum = 0;

	json_object_object_foreach(counters, key, value)
		if (stats_is_discard(stats, key))
			sum += json_object_get_uint64(value);
	return sum;
}

static void path_add(json_object *rows, const char *path,
		     const struct sample *old, const struct sample *now)
{
	json_object *o;

	if (!json_object_object_get(old->stats, path) ||
	    !json_object_object_get(now->stats, path))
		return;
	o = json_add_object(rows, NULL);
	json_add_string(o, "path", path);
	rate_add(o, "replies-per-s", stats_get(old->stats, path, "replies"),
		 stats_get(now->stats, path, "replies"), now->at - old->at);
	rate_add(o, "discards-per-s", discards_sum(old->stats, path),
		 discards_sum(now->stats, path), now->at - old->at);
	json_add_uint(o, "replies", stats_get(now->stats, path, "replies"));
	json_add_uint(o, "discards", discards_sum(now->stats, path));
}

static void sessions_add(json_object *rows, const struct sample *old,
			 struct sample *now, size_t room)
{
	rows_sort(now, by_trouble);
	for (size_t i = 0; i < now->count && i < room; i++) {
		const struct row *row = &now->rows[i], *was = NULL;

		if (old->rows)
			was = bsearch(row, old->rows, old->count, sizeof(*row),
				      by_id);
		rate_add(row->cells, "rx-per-s", was ? was->rx : 0, row->rx,
			 now->at - old->at);
		rate_add(row->cells, "tx-per-s", was ? was->tx : 0, row->tx,
			 now->at - old->at);
		json_object_array_add(rows, json_object_get(row->cells));
	}
	rows_sort(now, by_id);
}

static void headline_print(json_object *stats, size_t hidden)
{
	if (!json_object_object_get(stats, "agent"))
		printf("No agent. ");
	if (!json_object_object_get(stats, "module"))
		printf("No module.");
	else
		for (int state = SBFD_STATE_UP; state >= 0; state--)
			printf("%s%s %s",
			       state == SBFD_STATE_UP ? "Sessions: " : ", ",
			       json_get_string(json_object_object_get(stats,
								      "module"),
					       sbfd_state_name(state)),
			       sbfd_state_name(state));
	if (hidden)
		printf(" (%zu not shown)", hidden);
	printf("\n\n");
}

static void frame_print(struct ctl *ctl, const struct sample *old,
			struct sample *now)
{
	json_object *frame = must(json_object_new_object());
	json_object *paths = json_add_array(frame, "reflector");
	json_object *sessions = json_add_array(frame, "sessions");
	struct winsize size = {};
	bool screen = !ctl->json && !ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
	size_t room = SIZE_MAX;

	if (size.ws_row)
		room = size.ws_row > OTHER_LINES ? size.ws_row - OTHER_LINES :
						   1;
	path_add(paths, "xdp", old, now);
	path_add(paths, "slow-path", old, now);
	sessions_add(sessions, old, now, room);
	if (ctl->json) {
		ctl_print(ctl, frame);
		return;
	}
	fputs(screen ? FRAME_BEGIN : "", stdout);
	headline_print(now->stats,
		       now->count - json_object_array_length(sessions));
	json_print_text(stdout, paths);
	putchar('\n');
	json_print_text(stdout, sessions);
	fputs(screen ? FRAME_END : "\n", stdout);
	json_object_put(frame);
}

int cmd_top(struct ctl *ctl, struct words *w)
{
	uint32_t interval = USEC_PER_SEC, count = 0;
	static char buffer[1 << 17];
	struct sample old, now;
	int err = 0;

	while (!err && words_more(w)) {
		if (words_match(w, "interval"))
			err = words_interval(w, 100 * USEC_PER_MSEC, UINT32_MAX,
					     &interval);
		else if (words_match(w, "count"))
			err = words_u32(w, 0, UINT32_MAX, &count);
		else
			err = words_unknown(w);
	}
	if (err)
		return err;

	old = sample_take(ctl, w);
	if (!json_object_object_length(old.stats)) {
		sample_free(&old);
		return words_fail(w, "%s, and %s", w->error,
				  sbfd_error(ctl->handle));
	}
	/* A frame in one write does not flicker. */
	setvbuf(stdout, buffer, _IOFBF, sizeof(buffer));
	for (uint32_t i = 0; !err && (!count || i < count); i++) {
		usleep(interval);
		now = sample_take(ctl, w);
		frame_print(ctl, &old, &now);
		sample_free(&old);
		old = now;
		if (fflush(stdout))
			err = words_fail(w, "cannot write the output: %m");
	}
	sample_free(&old);
	return err;
}
