package paging

import (
	"context"
	"fmt"
	"slices"
)

// walker is one reading of a list.
type walker[T any] struct {
	*List[T]
	at      position
	ahead   readAhead[T]
	yielded int

	// What has been passed, beyond what the position holds (passed.go).
	seen       map[int64]struct{}
	midway     bool // the walk began past the start, so seen lacks the earlier items
	outOfOrder bool // a page was not in order of id

	// What tells whether a page joins (join.go).
	left         int   // at most this many rows are unread, if the list has a total
	deletesAfter int64 // of the last page accepted
	honoured     bool  // the last page accepted had the size asked for
	gaps         int   // how often the walk has had to step back
	back         int   // the rows of the next step back; 0 unless the walk is stepping back
	falseAlarm   bool  // the last page accepted was a step back, and nothing had slipped past its end
	inVain       bool  // it had no new item either, so the caller did not get to act on it

	stall stallDetector
}

// Walk hands over each page, with the position after it, until visit declines.
func (l *List[T]) Walk(ctx context.Context, visit func([]T, Progress) bool) error {
	at, err := startPosition(l.Options, TextKey(l.Path, l.Filters))
	if err != nil {
		return err
	}
	w := newWalker(l, at)
	defer w.ahead.abandon(0)

	for first := true; ; first = false {
		items, date, err := w.readOn(ctx)
		if err != nil {
			return err
		}
		last := w.at.ended || w.limitReached()
		// Many loops stop within the first page, and should cost one request.
		if !first && !last {
			w.ahead.start(ctx, w.pagesAhead())
		}
		if !visit(items, Progress{date, &w.at}) || last {
			return nil
		}
		if err := ctx.Err(); err != nil {
			return fmt.Errorf("gitlabci: GET %s: %w", l.Path, err)
		}
		if first {
			w.ahead.start(ctx, w.pagesAhead())
		}
	}
}

func newWalker[T any](l *List[T], at position) *walker[T] {
	w := &walker[T]{List: l, at: at, ahead: readAhead[T]{list: l}, seen: map[int64]struct{}{}, midway: at.Row > 0}
	w.rememberOnly(at.Recent)
	if at.Total != nil {
		w.left = *at.Total - at.Row
	}
	if at.Deletes != nil && *at.Deletes > l.Deletes.begun.Load() {
		*at.Deletes = 0 // another client's count; any delete of ours may be later
	}
	return w
}

// readOn reads until a page joins, and returns its new items and its date.
func (w *walker[T]) readOn(ctx context.Context) ([]T, string, error) {
	for page := w.pageFrom(w.at.Row); ; {
		s := w.ahead.take(ctx, page)
		if s.err != nil {
			return nil, "", s.err
		}
		if err := w.stall.check(w.Path, w.at.PerPage, s.next); err != nil {
			return nil, "", err
		}
		if s.size != page.size {
			w.at.PerPage = s.size // the server has its own idea
		}
		w.at.AnySize = w.at.AnySize && s.honoured
		inOrder := w.checkOrder(s.keys)

		unread := w.firstUnreadRow(s)
		if !w.joins(s, unread) {
			page = w.stepBack(s, unread)
			continue
		}
		// A page that was read again in vain is not worth a visit. A caller who
		// takes one page at a time would come back to the same place for ever.
		items := w.accept(s, unread, inOrder)
		if w.inVain = w.falseAlarm && len(items) == 0; !w.inVain || w.at.ended {
			return items, s.date, nil
		}
		page = w.pageFrom(w.at.Row)
	}
}

func (w *walker[T]) limitReached() bool { return w.Options.Limit > 0 && w.yielded >= w.Options.Limit }

// accept moves the position past s, or to where Limit cuts it, and returns the
// new items.
func (w *walker[T]) accept(s *snapshot[T], unread int, inOrder bool) []T {
	w.falseAlarm = w.back > 0 && len(s.keys) > 0 && w.passed(s.keys[len(s.keys)-1])
	w.back, w.honoured = 0, s.honoured

	// Without the keys of the earlier items, only the row tells them apart.
	skip := 0
	if w.midway && !w.ordered() {
		skip = min(max(unread-s.firstRow(), 0), len(s.items))
	}
	keepRepeats := w.Key == nil && s.firstRow() >= w.at.Row

	items, rows, repeats := s.items[:0], skip, skip
	for ; rows < len(s.items) && !w.limitReached(); rows++ {
		item, key := s.items[rows], s.keys[rows]
		if !w.passed(key) {
			w.pass(key, inOrder)
		} else if repeats++; !keepRepeats {
			continue
		}
		if !w.isNull(item) && (w.Admit == nil || w.Admit(item)) {
			items = append(items, item)
			w.yielded++
		}
	}
	w.trimRecent()
	if w.ordered() && rows > 0 && repeats == rows {
		w.stall.noteApproach(s.keys[rows-1], w.order())
	}
	w.advance(s, rows)
	w.noteCounts(s, repeats)
	return slices.Clip(items)
}

func (w *walker[T]) isNull(item T) bool {
	if w.Key == nil {
		return false
	}
	_, present := w.Key(item)
	return !present
}

// advance moves the position past the first rows of s.
func (w *walker[T]) advance(s *snapshot[T], rows int) {
	switch cut := rows < len(s.items); {
	case cut && !w.at.ByOffset && s.next.number == 0:
		// The same page again; the keys tell where to go on.
	case cut:
		w.at.ByOffset, w.at.Row = true, s.firstRow()+rows
	case s.next.keyset != nil:
		w.at.ByOffset, w.at.Row, w.at.Keyset = false, 0, s.next.keyset
		w.rememberOnly(w.at.Recent, s.keys)
	case s.next.number > 0:
		w.at.ByOffset, w.at.Row = true, (s.next.number-1)*s.size
	default:
		w.at.ended = true
	}
}
