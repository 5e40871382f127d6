package gitlabci

import (
	"context"
	"iter"
	"net/http"
	"net/url"

	"github.com/go-json-experiment/json"

	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/transport"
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
	traits   paging.Traits
	// key tells items apart, and reports false for a null. Only [List] has none.
	key func(T) (int64, bool)
	// admit has the last word on an item; nil admits all.
	admit func(T) bool
}

// keyed is a pointer to a list item. Where a list has an order, the key is the id.
type keyed[T any] interface {
	*T
	listKey() int64
}

func newPager[T any, P keyed[T]](c *Client, r request, opts ListOptions, traits paging.Traits) *Pager[P] {
	key := func(item P) (int64, bool) {
		if item == nil {
			return 0, false
		}
		return item.listKey(), true
	}
	return &Pager[P]{client: c, request: r, opts: opts, decoding: ownTypes, traits: traits, key: key}
}

// admitting applies a filter on our side too, since a server that is too old
// to know it ignores it without a word.
func (p *Pager[T]) admitting(admit func(T) bool) *Pager[T] {
	p.admit = admit
	return p
}

// All yields every item in order, and ends after the first error. From the
// second page on it reads ahead; a loop that ends leaves nothing running.
func (p *Pager[T]) All(ctx context.Context) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		err := p.walk(ctx, func(items []T, _ paging.Progress) bool {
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
	err := p.walk(ctx, func(items []T, _ paging.Progress) bool {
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
		err := p.walk(ctx, func(items []T, at paging.Progress) bool { return yield(newPage(items, at), nil) })
		if err != nil {
			yield(nil, err)
		}
	}
}

// Page returns the first page, in one request. It takes more only when rows
// have moved back since the cursor that it starts at was made.
func (p *Pager[T]) Page(ctx context.Context) (*Page[T], error) {
	var page *Page[T]
	err := p.walk(ctx, func(items []T, at paging.Progress) bool {
		page = newPage(items, at)
		return false
	})
	return page, err
}

func newPage[T any](items []T, at paging.Progress) *Page[T] {
	return &Page[T]{Items: items, Total: at.Total(), Next: at.Cursor()}
}

func (p *Pager[T]) walk(ctx context.Context, visit func([]T, paging.Progress) bool) error {
	if p.request.err != nil {
		return p.request.err
	}
	return p.list().Walk(ctx, visit)
}

// list describes the list to package paging, whose comment says why no item is lost.
func (p *Pager[T]) list() *paging.List[T] {
	list := &paging.List[T]{
		Traits: p.traits, Options: paging.Options(p.opts), Path: p.request.path, Filters: p.request.query.Encode(),
		Fetch: p.fetch, Key: p.key, Admit: p.admit, Concurrency: p.client.config.concurrency, Deletes: &p.client.writes.deletes,
	}
	// A parameter from WithQuery may filter or sort the list in ways that we do not know.
	for name := range p.client.config.query {
		list.Volatile = true
		if (name == "order_by" || name == "sort") && !p.request.query.Has(name) {
			list.Order = paging.Unordered
		}
	}
	return list
}

// maxPageItems is far more than the 100 that GitLab puts on a page.
const maxPageItems = 20_000

func (p *Pager[T]) fetch(ctx context.Context, query url.Values, inspect func(http.Header, []byte) error) (items []T, err error) {
	r := p.request
	r.query = overlay(r.query, query)
	err = p.client.send(ctx, r, false, func(reply *transport.Reply) error {
		if err := codec.CheckItemCount(reply.Body, maxPageItems); err != nil {
			return err
		}
		if err := decodeReply(reply, &items, p.decoding); err != nil {
			return err
		}
		return inspect(reply.Header, reply.Body)
	})
	return items, err
}
