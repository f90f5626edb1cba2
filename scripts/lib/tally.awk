# SPDX-License-Identifier: GPL-2.0
# Read what the kselftest runner prints for one suite, and write a line for each
# case: pass, fail or skip, and its name. The caller gives the suite's name and
# the runner's exit status. A suite that breaks off is a failure of its own.

function result(kind, name)
{
	sub(/^# (not )?ok [0-9]+ (- )?/, "", name)
	print kind, suite ": " name
	count[kind]++
	cases++
}

/^# 1\.\.[0-9]+/		{ planned += substr($2, 4) }
/^# 1\.\.0 # SKIP/		{ result("skip", substr($0, 8)); planned++ }
/^# (not )?ok [0-9].*# SKIP/	{ result("skip", $0); next }
/^# ok [0-9]/			{ result("pass", $0) }
/^# not ok [0-9]/		{ result("fail", $0) }
/^(not )?ok [0-9]/		{ verdict = $0 }

END {
	if (status)
		result("fail", "the run ended with status " status)
	else if (!cases || cases != planned)
		result("fail", "reported " cases + 0 " of " planned + 0 " cases")
	else if (verdict !~ /^ok/ && !count["fail"])
		result("fail", verdict ? verdict : "no verdict")
}
