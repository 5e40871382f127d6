package paging

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// walker is one reading of a list.
//
// An offset page is a window on rows that move. Rows that move forward come
// twice, and are dropped by key. Rows that move back would slip between two
// windows, so a page counts only if it starts at or before the first row that
// may still be unread.
type walker[T any] struct {
	*List[T]
	at         position
	seen       map[int64]struct{}
	midway     bool // began past the start, so seen lacks the earlier items
	outOfOrder bool // the list is not in the order that the route promises
	yielded    int

	deletesAfter int64 // of the last page accepted

	gaps      int // pages that came too late in the list
	emptyGaps int // gaps since the last new item
	loop      loopDetector
}

// Walk hands over each page, with the position after it, until visit declines.
func (l *List[T]) Walk(ctx context.Context, visit func([]T, Progress) bool) error {
	at, err := startPosition(l.Options, TextKey(l.Path, l.Filters))
	if err != nil {
		return err
	}
	w := &walker[T]{List: l, at: at, seen: map[int64]struct{}{}, midway: at.Row > 0}
	w.rememberOnlyRecent()
	if at.Deletes != nil && *at.Deletes > l.Deletes.begun.Load() {
		*at.Deletes = 0 // another client's count; any delete of ours may be later
	}
	ahead := &readAhead[T]{list: l}
	defer ahead.abandon()

	page := w.nextRequest()
	for first := true; ; {
		s := ahead.take(ctx, page)
		if s.err != nil {
			return s.err
		}
		if s.size != page.size {
			w.at.PerPage = s.size // the server has its own idea
		}
		unread := w.firstUnreadRow(s)
		if s.firstRow() > unread {
			page = w.stepBack(unread)
			continue
		}
		if w.loop.revisits(s.next.keyset) {
			return errs.New(errs.ErrUnexpectedResponse, "GET %s: the links to the next page go round in a circle", l.Path)
		}

		items := w.accept(s, unread)
		last := w.at.ended || w.limitReached()
		page = w.nextRequest()
		// Many loops stop within the first page, and should cost one request.
		if !first && !last {
			ahead.start(ctx, page, w.pagesAhead(page))
		}
		if !visit(items, Progress{&w.at}) || last {
			return nil
		}
		if err := ctx.Err(); err != nil {
			return fmt.Errorf("gitlabci: GET %s: %w", l.Path, err)
		}
		if first {
			ahead.start(ctx, page, w.pagesAhead(page))
			first = false
		}
	}
}

func (w *walker[T]) nextRequest() pageRequest {
	if w.at.ByOffset {
		return pageRequest{size: w.at.PerPage, number: w.at.Row/w.at.PerPage + 1}
	}
	return pageRequest{size: w.at.PerPage, keyset: w.at.Keyset}
}

func (w *walker[T]) limitReached() bool { return w.Options.Limit > 0 && w.yielded >= w.Options.Limit }

// pagesAhead is more than 1 only where pages read out of turn betray any gap
// between them by their totals.
func (w *walker[T]) pagesAhead(next pageRequest) int {
	if !w.at.ByOffset || w.at.Total == nil || w.Order == Unordered || w.outOfOrder || w.Volatile || w.gaps > 0 {
		return 1
	}
	rows := *w.at.Total - (next.number-1)*next.size
	if w.Options.Limit > 0 {
		rows = min(rows, w.Options.Limit-w.yielded)
	}
	return min(max((rows-1)/next.size+1, 1), w.Concurrency)
}

// firstUnreadRow is the earliest row of s's moment that may hold an unread item.
func (w *walker[T]) firstUnreadRow(s *snapshot[T]) int {
	if !w.at.ByOffset {
		return 0
	}
	counted := w.at.Total != nil && s.total != nil
	moved := 0
	if counted {
		moved = max(*w.at.Total-*s.total, 0)
	}
	// Additions at the far end can hide our own deletes from the totals.
	if w.at.Deletes != nil && (!counted || w.Key != nil) {
		// Pages that were read ahead can have been read in either order.
		deletes := max(s.deletesAfter, w.deletesAfter) - min(s.deletesBefore, *w.at.Deletes)
		moved = max(moved, int(min(deletes, maxRow)))
	}
	unread := max(w.at.Row-moved, 0)

	switch {
	case w.at.After == 0:
		return unread
	case w.startsAmongPassed(s):
		return max(unread, s.firstRow())
	case moved > 0 && !counted:
		// One delete can take many rows, as a pipeline does its jobs: go back
		// until the ids prove that nothing lies between.
		return max(min(unread, s.firstRow()-1), 0)
	}
	return unread
}

func (w *walker[T]) startsAmongPassed(s *snapshot[T]) bool {
	if len(s.items) == 0 {
		return false
	}
	key, ok := w.Key(s.items[0])
	return ok && key != 0 && !w.follows(key, w.at.After)
}

func (w *walker[T]) follows(key, previous int64) bool {
	return w.Order == NewestFirst && key < previous || w.Order == OldestFirst && key > previous
}

// stepBack returns the page that holds the row.
func (w *walker[T]) stepBack(row int) pageRequest {
	w.gaps++
	w.emptyGaps++
	// While deletes go on elsewhere, each page boundary looks like a gap for
	// ever. A page of another size, with the boundary inside it, gets across.
	if w.emptyGaps > 2 {
		margin := 2*(w.at.Row-row) + 1
		for size := maxPerPage; size > margin; size-- {
			if from := max(w.at.Row-margin, 0) / size; from == w.at.Row/size {
				return pageRequest{size: size, number: from + 1}
			}
		}
	}
	return pageRequest{size: w.at.PerPage, number: row/w.at.PerPage + 1}
}

// accept moves the position past s, or to where Limit cuts it, and returns the
// new items.
func (w *walker[T]) accept(s *snapshot[T], unread int) []T {
	inOrder := w.checkOrder(s)
	// Without the keys of the earlier items, only the row tells them apart.
	skip := 0
	if w.at.After == 0 && (w.Key == nil || w.midway) {
		skip = min(unread-s.firstRow(), len(s.items))
	}

	items, passed := s.items[:0], skip
	for _, item := range s.items[skip:] {
		if w.limitReached() {
			break
		}
		passed++
		if w.isNew(item, inOrder) && (w.Admit == nil || w.Admit(item)) {
			items = append(items, item)
			w.yielded++
		}
	}

	if w.at.After != 0 {
		w.at.Recent = slices.DeleteFunc(w.at.Recent, func(key int64) bool { return !w.follows(key, w.at.After) })
	}
	w.at.Total, w.at.Deletes = s.total, &s.deletesBefore
	w.deletesAfter = s.deletesAfter
	switch cut := passed < len(s.items); {
	case cut && !w.at.ByOffset && s.next.number == 0:
		// The same page again; the keys tell where to go on.
	case cut:
		w.at.ByOffset, w.at.Row = true, s.firstRow()+passed
	case s.next.keyset != nil:
		w.at.ByOffset, w.at.Row, w.at.Keyset = false, 0, s.next.keyset
		w.rememberOnlyRecent()
	case s.next.number > 0:
		w.at.ByOffset, w.at.Row = true, (s.next.number-1)*s.size
	default:
		w.at.ended = true
	}
	return slices.Clip(items)
}

// checkOrder reports whether ids can be trusted to mark the position. That takes
// evidence: an older server ignores sort, and trusting it would drop items.
func (w *walker[T]) checkOrder(s *snapshot[T]) bool {
	if w.Order == Unordered || w.outOfOrder {
		return false
	}
	var previous int64
	for _, item := range s.items {
		key, _ := w.Key(item)
		if key <= 0 || previous != 0 && !w.follows(key, previous) {
			w.outOfOrder, w.at.After = true, 0
			return false
		}
		previous = key
	}
	return len(s.items) > 1 || w.at.After != 0
}

func (w *walker[T]) isNew(item T, inOrder bool) bool {
	if w.Key == nil {
		return true
	}
	key, ok := w.Key(item)
	if !ok || key == 0 { // a null is nothing; an item without an id is nobody's twin
		return ok
	}
	if _, seen := w.seen[key]; seen || w.at.After != 0 && !w.follows(key, w.at.After) {
		return false
	}
	w.seen[key], w.emptyGaps = struct{}{}, 0
	w.at.Recent = append(w.at.Recent[max(len(w.at.Recent)+1-maxPerPage, 0):], key)
	if inOrder {
		w.at.After = key
	}
	return true
}

// rememberOnlyRecent keeps memory flat in a keyset list, whose rows do not move.
func (w *walker[T]) rememberOnlyRecent() {
	clear(w.seen)
	for _, key := range w.at.Recent {
		w.seen[key] = struct{}{}
	}
}

// loopDetector finds a cycle of keyset positions in constant memory (Brent).
type loopDetector struct {
	mark  map[string]string
	steps int
}

func (d *loopDetector) revisits(keyset map[string]string) bool {
	if keyset == nil {
		return false
	}
	if maps.Equal(keyset, d.mark) {
		return true
	}
	if d.steps++; d.steps&(d.steps-1) == 0 {
		d.mark = keyset
	}
	return false
}
