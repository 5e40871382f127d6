package joblog

import (
	"slices"
	"strings"
)

// Cause is a way in which a job's surroundings can fail it. A later release may add more.
type Cause string

// The causes that [Classify] knows.
const (
	// CauseRunner is a failure of the runner, or of the Docker daemon or cluster under it.
	CauseRunner Cause = "runner"
	// CauseTimeout is a job that ran past its time limit. Code that hangs does so too.
	CauseTimeout Cause = "timeout"
	// CauseImagePull is an image that could not be pulled, be it only for a wrong name.
	CauseImagePull Cause = "image_pull"
	// CauseDiskFull is a disk or a disk quota with no room left.
	CauseDiskFull Cause = "disk_full"
	// CauseOutOfMemory is a lack of memory. Exit code 137 counts as that.
	CauseOutOfMemory Cause = "out_of_memory"
	// CauseNetwork is a name that did not resolve, or a connection to another machine that failed.
	CauseNetwork Cause = "network"
	// CauseServer is another server that answered with a failure of its own, such
	// as a 502 or 503, or that limited the rate of requests.
	CauseServer Cause = "server"
)

// Classify says whether an excerpt, as [Excerpt] returns it, shows that the job's
// surroundings failed and not its code. It returns the line that shows it,
// unchanged. With no cause found, both results are empty.
//
// It goes by how common tools word such failures, so it is a hint for a person or
// for a policy of retries, and a later release may judge better. If several causes
// show, it names the one that best explains the others, such as a full disk.
// Trouble with a network or a server does not count beside a failed test, since
// tests provoke it, or before a compiler's error, since the build got over it.
func Classify(excerpt []string) (cause Cause, line string) {
	lastOfCode := -1 // the last line that is the code's doing
	evidence := make([]string, len(excerpt))
	for i, text := range excerpt {
		m := messageOf(text)
		g := m.grade()
		if g == heading || g == report {
			lastOfCode = len(excerpt)
		} else if startsWithPosition(m.text) || anyOccursIn(m.text, compilerErrors) {
			lastOfCode = max(lastOfCode, i)
		}
		if lower := strings.ToLower(m.text); g != passed && !isCommand(text) && !anyOccursIn(lower, quotations) {
			evidence[i] = lower
		}
	}
	for _, sign := range causeTable {
		for i, text := range evidence {
			if anyOccursIn(text, sign.rows) && !anyOccursIn(text, sign.unless) && (i >= lastOfCode || !sign.remote) {
				return sign.cause, excerpt[i]
			}
		}
	}
	return "", ""
}

func anyOccursIn(text string, rows []string) bool {
	return slices.ContainsFunc(rows, func(row string) bool { return newWording(row).occursIn(text) })
}
