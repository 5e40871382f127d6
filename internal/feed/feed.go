// Package feed follows the changes to lists that can be filtered by time of
// update. All its state is in a cursor.
//
// It works in passes. A pass reads every item that was updated since some time,
// in order of id. GitLab's order by time of update would be no use: it has no
// tie-breaker, and each update moves a row. In order of id, package paging loses
// no item that is in the list throughout, however many share one instant.
//
// A pass can miss only a change that became visible after the pass began. Such a
// change has a time no earlier than that beginning, less the time that its
// transaction took to commit. The next pass starts from there, by the server's
// clock, and so it finds the change.
//
// Passes therefore overlap by about a minute. The cursor holds a mark for each
// state within that minute that has been returned, so that it is not returned again.
package feed

import (
	"context"
	"encoding/binary"
	"net/http"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
)

const (
	// lateness is a minute for a transaction to commit, and a little for the
	// clocks of a server's machines to differ.
	lateness = 65 * time.Second
	// maxItems bounds one Read.
	maxItems = 1000
	// cursorPrefix is the version of the format. Users store cursors, so every
	// version that was released must stay readable.
	cursorPrefix = "glch1."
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

// position is how far a feed has been read. As JSON it is the body of a cursor.
type position struct {
	Feed int64 `json:"feed"`
	// Since is where the pass starts. Known has the marks of the states from then
	// on that earlier passes returned.
	Since time.Time `json:"since,omitzero"`
	Known marks     `json:"known,omitempty"`
	// Pass is nil between passes.
	Pass *pass `json:"pass,omitzero"`
}

// pass is a pass that is under way.
type pass struct {
	// List is the index of the list that is being read, and Page its own cursor.
	List int    `json:"list,omitzero"`
	Page string `json:"page,omitempty"`
	// Since and Known are those of the next pass.
	Since time.Time `json:"since,omitzero"`
	Known marks     `json:"known,omitempty"`
}

// marks has eight bytes for each mark, which is shorter than a list of numbers.
type marks []byte

func (m marks) set() map[int64]bool {
	set := map[int64]bool{}
	for mark := range slices.Chunk(m, 8) {
		set[int64(binary.BigEndian.Uint64(mark))] = true
	}
	return set
}

// Read returns what has changed since the cursor or, without one, since a time.
// Unless more is set, that includes every change that was visible when it was called.
func (f *Feed[T]) Read(ctx context.Context, cursor string, since time.Time) (items []T, next string, more bool, err error) {
	at, err := f.start(cursor, since)
	if err != nil {
		return nil, "", false, err
	}
	r := reader[T]{Feed: f, at: at, items: []T{}, index: map[int64]int{}}
	// A pass that an earlier call began knows nothing of what has changed since.
	if r.at.Pass != nil {
		err = r.readPass(ctx)
	}
	if more = r.full(); err == nil && !more {
		err = r.readPass(ctx)
		more = r.at.Pass != nil
	}
	if err != nil {
		return nil, "", false, err
	}
	return r.items, paging.Pack(cursorPrefix, &r.at), more, nil
}

func (f *Feed[T]) start(cursor string, since time.Time) (position, error) {
	if since = since.UTC(); cursor == "" {
		if since.Year() < 0 || since.Year() > 9999 {
			return position{}, errs.Invalid("Since is in the year %d", since.Year())
		}
		return position{Feed: f.Key, Since: since}, nil
	}
	var at position
	damaged := errs.Invalid("Cursor is not a PipelineChanges.Next, or is damaged")
	switch {
	case !paging.Unpack(cursorPrefix, cursor, &at) || len(at.Known)%8 != 0:
		return at, damaged
	case at.Feed != f.Key:
		return at, errs.Invalid("Cursor comes from another project, or IncludeChildren differs")
	case at.Pass != nil && (at.Pass.List < 0 || at.Pass.List >= len(f.Lists) || len(at.Pass.Known)%8 != 0):
		return at, damaged
	}
	return at, nil
}

// reader is one call of Read.
type reader[T any] struct {
	*Feed[T]
	at    position
	items []T
	index map[int64]int // of items, by id
}

func (r *reader[T]) full() bool { return len(r.items) >= maxItems }

// readPass begins a pass or goes on with one, until it ends or the reader is full.
func (r *reader[T]) readPass(ctx context.Context) error {
	for !r.full() {
		if err := r.readList(ctx); err != nil {
			return err
		}
		pass := r.at.Pass
		if pass.Page != "" {
			continue
		}
		if pass.List++; pass.List == len(r.Lists) {
			r.at = position{Feed: r.Key, Since: pass.Since, Known: pass.Known}
			break
		}
	}
	return nil
}

// readList reads on in the current list, until it ends or the reader may be full.
func (r *reader[T]) readList(ctx context.Context) error {
	var from pass
	if r.at.Pass != nil {
		from = *r.at.Pass
	}
	list := r.Lists[from.List](r.at.Since)
	list.Options = paging.Options{Cursor: from.Page, Limit: maxItems - len(r.items)}

	var page []T // with the items that are known already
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
			r.at.Pass = &pass{Since: r.nextSince(progress.Date, time.Since(asked), page)}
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

// nextSince returns where the next pass must start, given the first reply of this
// one. Our own clock tells only how long that reply took.
func (r *reader[T]) nextSince(date string, took time.Duration, page []T) time.Time {
	now, err := http.ParseTime(date)
	switch {
	case err != nil:
		// The server's clock has at least reached the times that it has written.
		for _, item := range page {
			if updated, _ := r.State(item); updated.After(now) {
				now = updated
			}
		}
	case r.at.Since.After(now.Add(time.Second)):
		// The time came from a clock that is ahead, and would hide what happens until then.
		return settled(now, took)
	}
	if next := settled(now, took); next.After(r.at.Since) {
		return next
	}
	return r.at.Since
}

// settled is a time before which all changes were visible when a request was sent.
func settled(answered time.Time, took time.Duration) time.Time {
	return answered.Add(-took - lateness).Truncate(time.Second).UTC()
}

// remember marks the states that the next pass will meet again. GitLab compares
// microseconds but shows milliseconds, so the bound is taken as loosely.
func (r *reader[T]) remember(page []T) {
	pass := r.at.Pass
	for _, item := range page {
		if updated, mark := r.State(item); !updated.Before(pass.Since.Truncate(time.Millisecond)) {
			pass.Known = binary.BigEndian.AppendUint64(pass.Known, uint64(mark))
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
