package gitlabci

import (
	"context"
	"hash/fnv"
	"iter"
	"net/url"

	"github.com/go-json-experiment/json"
)

// ListOptions is embedded in the options of every list.
type ListOptions struct {
	// PerPage is the number of items a request. The default, and GitLab's
	// maximum, is 100.
	PerPage int `url:"-"`
	// Limit stops the list after this many items; 0 means all.
	Limit int `url:"-"`
	// Page starts at this offset page. With Cursor it is [ErrInvalid].
	Page int `url:"-"`
	// Cursor starts at a [Page.Next], which another process may have saved. The
	// project and the filters must be as they were; PerPage is ignored.
	Cursor string `url:"-"`
}

// Page is the items of one reply.
type Page[T any] struct {
	// Items can be short or empty before the end of the list.
	Items []T
	// Total is nil when GitLab did not count: above 10,000 items, and always
	// for a project's jobs.
	Total *int
	// Next resumes just after Items, as [ListOptions.Cursor], also where Limit
	// cut the page. It is opaque, free of credentials, and empty at the end.
	Next string
}

// Pager reads a list, and yields each item once even while the list changes.
// It holds no position and makes no request until it is read; each read starts
// afresh, so a Pager is safe for concurrent use.
type Pager[T any] struct {
	client   *Client
	request  request
	opts     ListOptions
	decoding json.Options
	listing
	// key tells items apart, and reports false for a null. Only [List] has none.
	key func(T) (int64, bool)
	// admit has the last word on an item; nil admits all.
	admit func(T) bool
}

// listing is what is known of how GitLab serves a list.
type listing struct {
	order order
	// volatile is set when an item can leave or join the list by changing.
	volatile bool
	// keyset holds the parameters that ask for keyset pages, where there are any.
	keyset url.Values
}

// order is the sign of the step in id from one item to the next.
type order int

const (
	newestFirst order = -1
	unordered   order = 0
	oldestFirst order = 1
)

// keyed is a pointer to a list item. Where a list has an order, the key is the id.
type keyed[T any] interface {
	*T
	listKey() int64
}

func newPager[T any, P keyed[T]](c *Client, r request, opts ListOptions, l listing) *Pager[P] {
	key := func(item P) (int64, bool) {
		if item == nil {
			return 0, false
		}
		return item.listKey(), true
	}
	return &Pager[P]{client: c, request: r, opts: opts, decoding: ownTypes, listing: l, key: key}
}

// admitting applies a filter on our side too, since a server that is too old
// to know it ignores it without a word.
func (p *Pager[T]) admitting(admit func(T) bool) *Pager[T] {
	p.admit = admit
	return p
}

// textKey stands for an item that has no id, or for a whole list. Saved cursors
// hold such keys, so it must never change.
func textKey(parts ...string) int64 {
	h := fnv.New64a()
	for _, part := range parts {
		_, _ = h.Write([]byte(part + "\x00"))
	}
	return int64(h.Sum64() >> 1)
}

// All yields every item in order, and ends after the first error. From the
// second page on it reads ahead; a loop that ends leaves nothing running.
func (p *Pager[T]) All(ctx context.Context) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		err := p.walk(ctx, func(items []T, _ *position) bool {
			for _, item := range items {
				if !yield(item, nil) {
					return false
				}
			}
			return true
		})
		if err != nil {
			var zero T
			yield(zero, err)
		}
	}
}

// Collect returns all items, or none and an error.
func (p *Pager[T]) Collect(ctx context.Context) ([]T, error) {
	all := []T{}
	err := p.walk(ctx, func(items []T, _ *position) bool {
		all = append(all, items...)
		return true
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// Pages yields the list page by page, and ends after the first error.
func (p *Pager[T]) Pages(ctx context.Context) iter.Seq2[*Page[T], error] {
	return func(yield func(*Page[T], error) bool) {
		err := p.walk(ctx, func(items []T, at *position) bool { return yield(newPage(items, at), nil) })
		if err != nil {
			yield(nil, err)
		}
	}
}

// Page returns the first page, in one request. It takes more only when rows
// have moved back since the cursor that it starts at was made.
func (p *Pager[T]) Page(ctx context.Context) (*Page[T], error) {
	var page *Page[T]
	err := p.walk(ctx, func(items []T, at *position) bool {
		page = newPage(items, at)
		return false
	})
	return page, err
}

func newPage[T any](items []T, at *position) *Page[T] {
	page := &Page[T]{Items: items, Next: at.cursor()}
	if at.Total != nil {
		page.Total = new(*at.Total)
	}
	return page
}
