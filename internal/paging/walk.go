package paging

import (
	"context"
	"fmt"
	"slices"
)

// walker is one reading of a list. What another process would need to go on is in
// at, and the rest lasts only as long as the walk.
type walker[T any] struct {
	*List[T]
	at      position
	ahead   readAhead[T]
	stall   stallDetector
	yielded int

	// These tell what has been passed (passed.go).
	seen       map[int64]struct{}
	midway     bool // the walk began past the start, so seen lacks the earlier items
	outOfOrder bool // a page was not in order of id

	// These tell whether a page joins (join.go).
	rowsPassed int          // each counted once, however often it was read
	last       *snapshot[T] // the last page accepted; nil before the first
	gaps       int          // how often a page has failed to join
}

// Walk hands over each page, with the position after it, until visit declines.
func (l *List[T]) Walk(ctx context.Context, visit func([]T, Progress) bool) error {
	at, err := l.start()
	if err != nil {
		return err
	}
	w := newWalker(l, at)
	defer w.ahead.abandon(0)

	for first := true; ; first = false {
		gaps := w.gaps
		items, err := w.readOn(ctx)
		if err != nil {
			return err
		}
		last := w.at.ended || w.limitReached()
		// Many loops stop within the first page, and should cost one request. After a
		// gap there may well be another, which would waste what was read ahead.
		early := !first && w.gaps == gaps
		if early && !last {
			w.ahead.start(ctx, w.pagesAhead(), w.mostRows())
		}
		if !visit(items, Progress{w.last.date, &w.at}) || last {
			return nil
		}
		if err := ctx.Err(); err != nil {
			return fmt.Errorf("gitlabci: GET %s: %w", l.Path, err)
		}
		if first {
			w.ahead.start(ctx, w.pagesAhead(), w.mostRows())
		}
	}
}

func newWalker[T any](l *List[T], at position) *walker[T] {
	w := &walker[T]{List: l, at: at, ahead: readAhead[T]{list: l}, seen: map[int64]struct{}{}, midway: at.Row > 0}
	w.rememberOnly(at.Recent)
	if at.Deletes != nil && *at.Deletes > l.Deletes.begun.Load() {
		*at.Deletes = 0 // another client's count; any delete of ours may be later
	}
	return w
}

// readOn reads until a page joins, and returns the new items.
func (w *walker[T]) readOn(ctx context.Context) (items []T, err error) {
	var back stepsBack
	for page := w.pageFrom(w.at.Row); ; {
		s, err := w.read(ctx, page)
		if err != nil {
			return nil, err
		}
		inOrder := w.checkOrder(s.keys)
		w.at.MayOverlap = w.at.MayOverlap && s.honoured && !w.outOfOrder

		unread := w.firstUnreadRow(s, back)
		if !w.joins(s, unread) {
			page = w.stepBack(s, unread, &back)
			continue
		}
		// A step back in vain leaves the walk where it was. To stop there would bring a
		// caller who takes one page at a time back to the same place for ever.
		inVain := back.rows > 0 && len(s.keys) > 0 && w.passed(s.keys[len(s.keys)-1])
		if fresh := w.accept(s, unread, inOrder); len(items) == 0 {
			items = fresh
		} else {
			items = append(items, fresh...)
		}
		if !inVain || w.at.ended || w.limitReached() {
			return items, nil
		}
		page, back = w.pageFrom(w.at.Row), stepsBack{inVain: true}
	}
}

// read returns a page, which may be under way already.
func (w *walker[T]) read(ctx context.Context, page pageRequest) (*snapshot[T], error) {
	s := w.ahead.take(ctx, page, w.mostRows())
	if s.err != nil {
		return nil, s.err
	}
	if s.size != page.size {
		w.at.PerPage = s.size // the server has its own idea
	}
	return s, w.stall.check(w.Path, w.at.PerPage, s.next)
}

func (w *walker[T]) limitReached() bool { return w.Options.Limit > 0 && w.yielded >= w.Options.Limit }

// accept moves the position past s, or to where Limit cuts it, and returns the
// new items.
func (w *walker[T]) accept(s *snapshot[T], unread int, inOrder bool) []T {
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
	w.rowsPassed += max(w.at.Row-s.firstRow()-repeats, 0)
	w.at.Total, w.at.Deletes, w.last = s.total, &s.deletesBefore, s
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
