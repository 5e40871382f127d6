package feed

import (
	"net/http"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

const (
	// lateness is a minute for a transaction to commit, and a little for the
	// clocks of a server's machines to differ.
	lateness = 65 * time.Second
	// maxDateAhead is how far we allow for a proxy's Date header to be ahead of the
	// clock by which the server stamps its items.
	maxDateAhead = 10 * time.Minute
)

// start is where the next pass will start, as this one works it out.
//
// By the Date header, all changes before Horizon have been committed. But a Date that
// is ahead would hide every change, and nothing in an empty reply shows that it is. So
// Since moves up to Horizon only as far as it must to leave the items behind that have
// been read, whose times are the server's own. That costs no request and no mark.
type start struct {
	Since   time.Time `json:"since,omitzero"`
	Horizon time.Time `json:"horizon,omitzero"`
}

// nextStart is given the start of this pass, and the Date of its first reply. Our own
// clock tells only how long that reply took. Without a Date, the server's clock has at
// least reached the newest time that it has written.
func nextStart(since time.Time, date string, took time.Duration, newest time.Time) start {
	now, err := http.ParseTime(date)
	dated := err == nil
	if !dated {
		now = newest
	}
	horizon := now.Add(-took - lateness).Truncate(time.Second).UTC()
	switch {
	case dated && since.After(now.Add(time.Second)):
		// It came from a clock that is ahead. To keep it would hide all that happens until then.
		return start{Since: horizon}
	case !dated:
		return start{Since: later(since, horizon)}
	}
	return start{Since: later(since, horizon.Add(-maxDateAhead)), Horizon: horizon}
}

// leaveBehind moves Since past an item that has been read, as far as Horizon allows, and reports
// whether the next pass will still meet the item. GitLab compares microseconds but shows
// milliseconds, so the bounds are taken as loosely.
func (s *start) leaveBehind(updated time.Time) (metAgain bool) {
	past := updated.Truncate(time.Millisecond).Add(time.Millisecond).UTC()
	if past.After(s.Horizon) {
		past = s.Horizon
	}
	s.Since = later(s.Since, past)
	return !updated.Before(s.Since.Truncate(time.Millisecond))
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// checkSince refuses a time that no cursor can hold.
func checkSince(since time.Time) error {
	if year := since.UTC().Year(); year < 0 || year > 9999 {
		return errs.Invalid("Since is in the year %d", year)
	}
	return nil
}
