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
// next pass therefore reads from at least a minute before this one began, and finds
// the change. That time comes from the Date header, so our own clock may be wrong.
//
// Passes thus overlap by about a minute. The cursor holds a mark for each state in
// that minute that has been returned, so that it is not returned again. Once a
// list has been quiet for longer than that, the cursor has no marks, and a pass is
// one request with an empty reply.
package feed

import (
	"context"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging"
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
	r := reader[T]{Feed: f, batch: newBatch[T](), at: at}
	// A pass that an earlier call began can miss what has changed since, so only a
	// pass that this call began may end it.
	for own, done := false, false; !done; done = own && r.at.Pass == nil {
		if more = r.full(); more {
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
	batch[T]
	at position
}

// readList reads on in the current list, or begins a pass. It stops at the end of the
// list, or when it has maxItems.
func (r *reader[T]) readList(ctx context.Context) error {
	var from pass
	if r.at.Pass != nil {
		from = *r.at.Pass
	}
	known, asked := r.at.Known.set(), time.Now()
	isNew := func(item T) bool {
		_, mark := r.State(item)
		return !known[mark]
	}
	return r.walk(ctx, r.Lists[from.List](r.at.Since), from.Page, isNew, func(page []T, progress paging.Progress) {
		oldest, newest := span(page, r.State)
		if r.at.Pass == nil {
			r.at.Pass = &pass{Next: window{start: r.at.next(progress.Date, time.Since(asked), newest)}}
		}
		r.at.Pass.Next.checkDate(r.at.start, progress.Date, oldest, newest)
		r.at.Pass.Page = progress.Cursor()
		for _, item := range page {
			if updated, mark := r.State(item); r.at.Pass.Next.leaveBehind(updated) {
				r.at.Pass.Next.Known.add(mark)
			}
		}
	})
}

// leaveFinishedList moves on to the next list, or ends the pass after the last.
func (r *reader[T]) leaveFinishedList() {
	if pass := r.at.Pass; pass.Page == "" {
		if pass.List++; pass.List == len(r.Lists) {
			r.at.window, r.at.Pass = window{pass.Next.saved(len(r.items)), pass.Next.Known}, nil
		}
	}
}
