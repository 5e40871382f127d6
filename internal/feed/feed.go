// Package feed follows the changes to lists that can be filtered by time of
// update. All its state is in a cursor.
//
// It works in passes. A pass reads every item that was updated since some time,
// in order of id. GitLab's order by time of update would be no use: it has no
// tie-breaker, and each update moves a row. In order of id, package paging loses
// no item that is in the list throughout, however many share one instant.
//
// So a pass can miss only a change that became visible after the pass began. GitLab
// stamps a change before it commits it, and we allow a minute between the two. The
// next pass therefore reads from a minute before this one began, and finds the
// change. That time comes from the Date header, so our own clock may be wrong.
//
// Passes thus overlap by about a minute. The cursor holds a mark for each state in
// that minute that has been returned, so that it is not returned again. Once a
// list has been quiet for longer than that, the cursor has no marks, and a pass is
// one request with an empty reply.
package feed

import (
	"context"
	"net/http"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging"
)

const (
	// lateness is a minute for a transaction to commit, and a little for the
	// clocks of a server's machines to differ.
	lateness = 65 * time.Second
	// maxItems bounds one Read.
	maxItems = 1000
)

// Feed is a set of lists that are followed together.
type Feed[T any] struct {
	// Key identifies the lists. A cursor is bound to it.
	Key int64
	// Lists each give the items updated at or after a time, in order of id.
	Lists []func(since time.Time) *paging.List[T]
	// State returns an item's time of update, and a key that differs whenever the
	// item does. Saved cursors hold such keys.
	State func(T) (updated time.Time, mark int64)
}

// Read returns what has changed since the cursor or, without one, since a time.
// Unless more is set, that includes every change that was visible when it was called.
func (f *Feed[T]) Read(ctx context.Context, cursor string, since time.Time) (items []T, next string, more bool, err error) {
	at, err := f.start(cursor, since)
	if err != nil {
		return nil, "", false, err
	}
	r := reader[T]{Feed: f, at: at, items: []T{}, index: map[int64]int{}}
	// A pass that an earlier call began can miss what has changed since, so only a
	// pass that this call began may end it.
	for own, done := false, false; !done; done = own && r.at.Pass == nil {
		// A list with less room than a page would go on in pages of that size.
		if more = maxItems-len(r.items) < paging.MaxPerPage; more {
			break
		}
		own = own || r.at.Pass == nil
		if err := r.readList(ctx); err != nil {
			return nil, "", false, err
		}
		r.leaveFinishedList()
	}
	return r.items, paging.Pack(cursorPrefix, &r.at), more, nil
}

// reader is one call of Read.
type reader[T any] struct {
	*Feed[T]
	at    position
	items []T
	index map[int64]int // of items, by id
}

// readList reads on in the current list, or begins a pass. It stops at the end of the
// list, or when it has maxItems.
func (r *reader[T]) readList(ctx context.Context) error {
	var from pass
	if r.at.Pass != nil {
		from = *r.at.Pass
	}
	list := r.Lists[from.List](r.at.Since)
	list.Options = paging.Options{Cursor: from.Page, Limit: maxItems - len(r.items)}

	// Limit counts only what Admit lets through, but the next window needs the rest too.
	var page []T
	known, belongs := r.at.Known.set(), list.Admit
	list.Admit = func(item T) bool {
		if belongs != nil && !belongs(item) {
			return false
		}
		page = append(page, item)
		_, mark := r.State(item)
		return !known[mark]
	}
	asked := time.Now()
	return list.Walk(ctx, func(changed []T, progress paging.Progress) bool {
		if r.at.Pass == nil {
			r.at.Pass = &pass{Next: window{Since: r.nextSince(progress.Date, time.Since(asked), page)}}
		}
		r.at.Pass.Page = progress.Cursor()
		r.remember(page)
		page = page[:0]
		for _, item := range changed {
			id, _ := list.Key(item)
			r.add(id, item)
		}
		return true
	})
}

// leaveFinishedList moves on to the next list, or ends the pass after the last.
func (r *reader[T]) leaveFinishedList() {
	if pass := r.at.Pass; pass.Page == "" {
		if pass.List++; pass.List == len(r.Lists) {
			r.at.window, r.at.Pass = pass.Next, nil
		}
	}
}

// nextSince returns where the next pass must start, given the first reply of this
// one. Our own clock tells only how long that reply took.
func (r *reader[T]) nextSince(date string, took time.Duration, page []T) time.Time {
	now, err := http.ParseTime(date)
	dated := err == nil
	if !dated {
		// The server's clock has at least reached the times that it has written.
		for _, item := range page {
			if updated, _ := r.State(item); updated.After(now) {
				now = updated
			}
		}
	}
	// A Since in the server's future came from a clock that is ahead. To keep it
	// would hide all that happens until then.
	ahead := dated && r.at.Since.After(now.Add(time.Second))
	if next := now.Add(-took - lateness).Truncate(time.Second).UTC(); ahead || next.After(r.at.Since) {
		return next
	}
	return r.at.Since
}

// remember marks the states that the next pass will meet again. GitLab compares
// microseconds but shows milliseconds, so the bound is taken as loosely.
func (r *reader[T]) remember(page []T) {
	next := &r.at.Pass.Next
	for _, item := range page {
		if updated, mark := r.State(item); !updated.Before(next.Since.Truncate(time.Millisecond)) {
			next.Known.add(mark)
		}
	}
}

// add keeps only the later state of an item that two passes return.
func (r *reader[T]) add(id int64, item T) {
	if i, again := r.index[id]; again {
		r.items[i] = item
		return
	}
	r.index[id] = len(r.items)
	r.items = append(r.items, item)
}
