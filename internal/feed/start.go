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
//
// It also lets the next pass find an item from before Horizon, which shows that the Date
// is ahead. Ahead is then by how many seconds at most, and later horizons allow for it.
type start struct {
	Since   time.Time `json:"since,omitzero"`
	Horizon time.Time `json:"horizon,omitzero"`
	Ahead   uint16    `json:"ahead,omitzero"`
}

// next is given the Date of the first reply of the pass that starts at s. Our own clock
// tells only how long that reply took. Without a Date, the server's clock has at least
// reached the newest time that it has written.
func (s start) next(date string, took time.Duration, newest time.Time) start {
	since := s.Since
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
	return start{Since: later(since, horizon.Add(-maxDateAhead)), Horizon: horizon.Add(-time.Duration(s.Ahead) * time.Second), Ahead: s.Ahead}
}

// checkDate is given each page of the pass that started at from, with the times of the
// page's oldest item and of the newest that is known. No item is from the future, so the
// Date is ahead by no more than the age that it gives to the newest.
func (s *start) checkDate(from start, date string, oldest, newest time.Time) {
	now, err := http.ParseTime(date)
	if err != nil || oldest.IsZero() || s.Horizon.IsZero() {
		return
	}
	age := uint16(min(max(now.Sub(newest), 0), maxDateAhead) / time.Second)
	if age > s.Ahead && oldest.Before(from.Horizon) {
		s.Horizon, s.Ahead = s.Horizon.Add(-time.Duration(age-s.Ahead)*time.Second), age
	}
	s.Ahead = min(s.Ahead, age)
}

// saved leaves Horizon out after a call that found nothing, so that an idle cursor is short.
func (s start) saved(found int) start {
	if found == 0 {
		s.Horizon = time.Time{}
	}
	return s
}

// span returns the times of the oldest and the newest item, which are zero if there is none.
func span[T any](items []T, state func(T) (time.Time, int64)) (oldest, newest time.Time) {
	for i, item := range items {
		updated, _ := state(item)
		if newest = later(newest, updated); i == 0 || updated.Before(oldest) {
			oldest = updated
		}
	}
	return oldest, newest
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
