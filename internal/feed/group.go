package feed

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging"
)

// Group is a feed of many lists, which come and go. Each pass begins with a survey
// that rules out those in which nothing has changed, and reads the rest in turn. The
// ids of items must be unique across the lists.
//
// A pass leaves most lists unread, and so cannot mark their states afresh. The cursor
// therefore has the time of each state beside its mark, and keeps it until the window
// has moved past that time.
type Group[T any] struct {
	// Key identifies the group. A cursor is bound to it.
	Key int64
	// Survey returns, in any order, every list that may have an item updated at or
	// after a time, and the Date header of one of the replies that told it so.
	Survey func(ctx context.Context, since time.Time) (lists []ListID, date string, err error)
	// List and State are as in [Feed].
	List  func(id ListID, since time.Time) *paging.List[T]
	State func(T) (updated time.Time, mark int64)
	// Hidden reports whether an error means that a list is to be passed over.
	Hidden func(error) bool
}

// ListID names one of the lists of one member of a group.
type ListID struct {
	Member int64 `json:"member"`
	Index  int   `json:"index,omitzero"`
}

func (a ListID) compare(b ListID) int {
	return cmp.Or(cmp.Compare(a.Member, b.Member), cmp.Compare(a.Index, b.Index))
}

// Read is like [Feed.Read].
func (g *Group[T]) Read(ctx context.Context, cursor string, since time.Time) (items []T, next string, more bool, err error) {
	at, known, err := g.start(cursor, since)
	if err != nil {
		return nil, "", false, err
	}
	r := groupReader[T]{Group: g, batch: newBatch[T](), at: at, known: known}
	// As in a Feed, only a pass that this call began may end it.
	for own := false; !own && !more; {
		own = r.at.Pass == nil
		if more, err = r.readPass(ctx); err != nil {
			return nil, "", false, err
		}
	}
	return r.items, r.at.pack(r.known), more, nil
}

// groupReader is one call of Read.
type groupReader[T any] struct {
	*Group[T]
	batch[T]
	at    groupPosition
	known states
}

// readPass reads on in the pass, or begins one. It reports whether it ran out of room.
func (r *groupReader[T]) readPass(ctx context.Context) (more bool, err error) {
	if r.full() {
		return true, nil
	}
	asked := time.Now()
	lists, date, err := r.Survey(ctx, r.at.Since)
	if err != nil {
		return false, err
	}
	if r.at.Pass == nil {
		newest := r.known.newest()
		r.at.Pass = &groupPass{Next: r.at.next(date, time.Since(asked), newest)}
		r.at.Pass.Next.leaveBehind(newest)
	}

	pass := r.at.Pass
	slices.SortFunc(lists, ListID.compare)
	for _, id := range lists {
		switch id.compare(pass.List) {
		case -1: // An earlier call has read it.
			continue
		case +1:
			pass.List, pass.Page = id, ""
		}
		for ended := false; !ended; ended = pass.Page == "" {
			if r.full() {
				return true, nil
			}
			if err := r.readList(ctx); r.Hidden(err) {
				break
			} else if err != nil {
				return false, err
			}
		}
	}
	r.at.start, r.at.Pass = pass.Next.saved(len(r.items)), nil
	r.known.forgetBefore(r.at.Since)
	return false, nil
}

// readList reads on in the current list, until it ends or the call has maxItems.
func (r *groupReader[T]) readList(ctx context.Context) error {
	pass := r.at.Pass
	list := r.List(pass.List, r.at.Since)
	isNew := func(item T) bool {
		id, _ := list.Key(item)
		_, mark := r.State(item)
		known, ok := r.known[id]
		return !ok || known.Mark != mark
	}
	return r.walk(ctx, list, pass.Page, isNew, func(page []T, progress paging.Progress) {
		pass.Page = progress.Cursor()
		oldest, newest := span(page, r.State)
		pass.Next.checkDate(r.at.start, progress.Date, oldest, later(newest, r.known.newest()))
		for _, item := range page {
			id, _ := list.Key(item)
			updated, mark := r.State(item)
			if delete(r.known, id); pass.Next.leaveBehind(updated) {
				r.known[id] = state{ID: id, Updated: updated.UnixMilli(), Mark: mark}
			}
		}
	})
}
