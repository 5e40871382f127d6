package paging

import (
	"context"
	"fmt"
	"slices"
)

// walker is one reading of a list.
type walker[T any] struct {
	*List[T]
	place   place
	passed  passedItems
	totals  totals
	ahead   readAhead[T]
	stall   stallDetector
	yielded int
	midway  bool // The walk began past the start, so it lacks the keys of the earlier items.
}

// Walk hands over each page, with the position after it, until visit declines.
func (l *List[T]) Walk(ctx context.Context, visit func([]T, Progress) bool) error {
	at, err := l.start()
	if err != nil {
		return err
	}
	w := &walker[T]{List: l, place: at.place, passed: at.passedItems, totals: at.totals, ahead: readAhead[T]{list: l}, midway: at.Row > 0}
	defer w.ahead.abandon()

	for first := true; ; first = false {
		gaps := w.place.gaps
		items, last, err := w.readOn(ctx, first && l.Options.Cursor == "")
		if err != nil {
			return err
		}
		// Many loops stop within the first page, and should cost one request. After a
		// gap there may well be another, which would waste what was read ahead.
		if !first && w.place.gaps == gaps && !w.done() {
			w.startReadingAhead(ctx, last)
		}
		at.place, at.passedItems, at.totals = w.place, w.passed, w.totals
		if l.Key == nil {
			at.Recent = nil // Keys made from text mean nothing to another process.
		}
		if !visit(items, Progress{last.date, &at}) || w.done() {
			return nil
		}
		if err := ctx.Err(); err != nil {
			return fmt.Errorf("gitlabci: GET %s: %w", l.Path, err)
		}
		if first {
			w.startReadingAhead(ctx, last)
		}
	}
}

func (w *walker[T]) limitReached() bool { return w.Options.Limit > 0 && w.yielded >= w.Options.Limit }

func (w *walker[T]) done() bool { return w.place.ended || w.limitReached() }

// readOn reads until a page joins, and returns the new items and that page.
func (w *walker[T]) readOn(ctx context.Context, isStart bool) ([]T, *reply, error) {
	items, back := []T{}, search{}
	for page := w.place.pageFrom(w.place.Row); ; {
		f := w.ahead.take(ctx, page, w.totals.mostRows(w.place.Row))
		if f.err != nil {
			return nil, nil, f.err
		}
		r := &f.reply
		honoured, inOrder := w.place.learnSize(r), w.passed.checkOrder(r.keys)
		if err := w.stall.check(w.Path, w.place.PerPage, r.next); err != nil {
			return nil, nil, err
		}
		provable := honoured && w.passed.order() != Unordered
		w.place.Overlapping = w.place.Overlapping && provable

		unread := w.firstUnreadRow(r, back)
		if r.firstRow() > unread && (len(r.keys) == 0 || !w.passed.has(r.keys[0])) {
			w.ahead.abandon()
			page = w.place.stepBack(r, &back, unread, w.totals.ownDeletes(r))
			continue
		}
		// A page from further back can leave the walk where it was. To stop there would bring
		// a caller who takes one page at a time back to the same place for ever.
		nothingNew := (back.step > 0 || r.size != page.size) && len(r.keys) > 0 && w.passed.has(r.keys[len(r.keys)-1])
		items = append(items, w.accept(f, unread, inOrder)...)
		if isStart {
			// A caller who names a page counts in plain ones, so those stay where they can be checked.
			w.place.Overlapping = provable && w.Options.PerPage == 0 && (w.Options.Page == 0 || !w.totalShowsEveryMove())
		}
		if !nothingNew || w.done() {
			return slices.Clip(items), r, nil
		}
		page, back = w.place.pageFrom(w.place.Row), search{cross: honoured, ignoreDeletes: !honoured}
	}
}

// firstUnreadRow is the earliest row that may have held an unread item when r was
// read. It is 0 when only ids can tell.
func (w *walker[T]) firstUnreadRow(r *reply, back search) int {
	row, counted := w.totals.movedRow(r, w.place.Row)
	switch deletes := w.totals.ownDeletes(r); {
	case w.place.Overlapping:
		return 0
	case deletes == 0, back.ignoreDeletes, counted && w.totalShowsEveryMove():
		return row
	case counted && w.Key == nil:
		return row // The total is the better guess, and a wrong one can repeat items.
	case !counted && w.passed.ordered():
		return 0 // One delete can take many rows, as a pipeline takes its jobs.
	default:
		return max(min(row, w.place.Row-deletes), 0) // Additions can hide deletes from the total.
	}
}

// totalShowsEveryMove reports whether no item can join the unread ones, so that on one
// database an addition cannot hide a delete.
func (w *walker[T]) totalShowsEveryMove() bool {
	return w.totals.Total != nil && w.passed.ordered() && w.passed.order() == NewestFirst && !w.Volatile
}

// accept moves past a page, or to where Limit cuts it, and returns the new items.
func (w *walker[T]) accept(f *fetched[T], unread int, inOrder bool) []T {
	rows := 0
	if w.midway && !w.passed.ordered() { // Then only the row tells the earlier items apart.
		rows = min(max(unread-f.firstRow(), 0), len(f.items))
	}
	keepRepeats := w.Key == nil && f.firstRow() >= w.place.Row

	items, repeats := f.items[:0], rows
	for ; rows < len(f.items) && !w.limitReached(); rows++ {
		item, key := f.items[rows], f.keys[rows]
		if w.passed.has(key) {
			if repeats++; !keepRepeats {
				continue
			}
		} else if key != 0 {
			w.passed.add(key, inOrder)
			w.stall.noteNewItem()
		} else if _, present := w.Key(item); !present {
			continue
		}
		if w.Admit == nil || w.Admit(item) {
			items = append(items, item)
			w.yielded++
		}
	}
	if w.passed.trim(); f.next.keyset != nil {
		w.passed.rememberOnly(f.keys) // Memory stays flat in a list whose rows do not move.
	}
	if w.passed.ordered() && rows > 0 && repeats == rows {
		w.stall.noteApproach(f.keys[rows-1], w.passed.order())
	}
	w.place.advance(&f.reply, rows)
	w.totals.note(&f.reply, w.place.Row-f.firstRow()-repeats)
	return items
}

// startReadingAhead asks for the next page, and for more where a gap between pages that
// are read out of turn would show.
func (w *walker[T]) startReadingAhead(ctx context.Context, last *reply) {
	row, end, lastNumber := w.place.Row, maxRow, maxRow
	if last.total != nil {
		if end = *last.total; last.size == w.place.PerPage {
			lastNumber = (end-1)/last.size + 1 // A server that ignores sizes has no more pages than this.
		}
	}
	if wanted := w.Options.Limit - w.yielded; w.Options.Limit > 0 && wanted < end-row {
		end = row + wanted
	}
	checkedByTotal := last.total != nil && w.passed.ordered() && !w.Volatile && w.place.gaps == 0
	parallel := w.place.ByOffset && (w.place.Overlapping || checkedByTotal)

	pages := []pageRequest{w.place.pageFrom(row)}
	for page := pages[0]; parallel && len(pages) < w.Concurrency && page.endRow() < end && page.number < lastNumber; {
		page = w.place.pageFrom(page.endRow())
		pages = append(pages, page)
	}
	w.ahead.start(ctx, pages, w.totals.mostRows(row))
}
