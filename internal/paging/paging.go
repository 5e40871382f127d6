package paging

import (
	"context"
	"net/http"
	"net/url"
	"sync/atomic"
)

// List is a list, and the way to read it.
type List[T any] struct {
	Traits
	Options Options
	// Path and Filters identify the list. A cursor is bound to them.
	Path, Filters string
	Fetch         Fetch[T]
	// Key tells items apart, and reports false for a null. Where the list has an
	// order, the key is the id. Without Key the walker makes keys from the JSON. It
	// then drops a repeat only from rows that it chose to read again.
	Key func(T) (int64, bool)
	// Admit has the last word on an item; nil admits all.
	Admit func(T) bool
	// Concurrency is the most requests to have in flight.
	Concurrency int
	Deletes     *Deletes
}

// Fetch requests one page, with query added. It calls inspect with the JSON array that
// it has decoded, and fails if that does.
type Fetch[T any] = func(ctx context.Context, query url.Values, inspect func(header http.Header, body []byte) error) ([]T, error)

// Traits is what is known of how GitLab serves a list.
type Traits struct {
	// Order is the order by id that the route claims.
	Order Order
	// Volatile is set when an old item can join the list by changing.
	Volatile bool
	// Keyset holds the parameters that ask for keyset pages, where there are any.
	Keyset url.Values
	// MaxPerPage is the route's own largest page size, where that is less than the usual.
	MaxPerPage int
}

// Order is the sign of the step in id from one item to the next.
type Order int

// The orders.
const (
	NewestFirst Order = -1
	Unordered   Order = 0
	OldestFirst Order = 1
)

// Options are the caller's wishes. The root package's ListOptions documents them.
type Options struct {
	PerPage, Limit, Page int
	Cursor               string
}

// Progress is how far a walk has come. It is valid until the visit returns.
type Progress struct {
	// Date is the Date header of the page, or "" if it had none.
	Date string
	at   *position
}

// Cursor resumes the list here. It is empty at the end.
func (p Progress) Cursor() string { return p.at.cursor() }

// Total is the size of the list, or nil if the server did not count.
func (p Progress) Total() *int {
	if p.at.Total == nil {
		return nil
	}
	return new(*p.at.Total)
}

// Deletes counts a client's own deletes, which shift the rows of its lists. The
// number that have taken effect lies between ended and begun.
type Deletes struct{ begun, ended atomic.Int64 }

// Begin is called before a delete is sent, and end once it is answered.
func (d *Deletes) Begin() (end func(mayHaveActed bool)) {
	d.begun.Add(1)
	return func(mayHaveActed bool) {
		if mayHaveActed {
			d.ended.Add(1)
		} else {
			d.begun.Add(-1)
		}
	}
}
