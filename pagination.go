package gitlabci

import (
	"context"
	"iter"
	"net/http"
	"net/url"

	"github.com/go-json-experiment/json"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// ListOptions says which part of a list to read. It is embedded in the options of
// every list.
type ListOptions struct {
	// PerPage is the number of items to ask for in one request, 100 at most. It is
	// best left at 0. The pager then asks for about 100, and may vary the size so
	// that it notices when items move from one page to another.
	PerPage int `url:"-"`
	// Limit ends the list after this many items. With 0 there is no limit.
	Limit int `url:"-"`
	// Page is the number of the page to start at, counted from 1. Setting both Page
	// and Cursor is [ErrInvalid]. With Page, GitLab can refuse with a 405 to go past
	// row 50,000 of a project's or a runner's jobs. No other method's list has that limit.
	Page int `url:"-"`
	// Cursor is a [Page.Next] to go on from, which another process may have saved.
	// The project and the filters must be the same as when it was made. The cursor
	// has its own page size, so PerPage is ignored.
	Cursor string `url:"-"`
}

// Page is one part of a list, and the position after it.
type Page[T any] struct {
	// Items can hold fewer items than were asked for, or none, even before the end
	// of the list. Only an empty Next means the end.
	Items []T
	// Total is the number of items in the whole list. It is nil when GitLab did not
	// count them, as it does not above 10,000 items or for a project's jobs.
	Total *int
	// Next is the [ListOptions.Cursor] that goes on just after Items, even if Limit
	// cut the page short. It is empty at the end of the list. It holds no
	// credential, and later releases can read it.
	Next string
}

// Pager reads a list from GitLab, page by page. It makes no request until one of
// its methods is used, and each use starts afresh, so it is safe for concurrent use.
//
// A list can change while it is read. An item that is added or removed meanwhile
// may or may not be yielded. Every other item is yielded once, provided that the
// list is ordered by id, as pipelines and jobs are by default, and that
// [ListOptions.PerPage] and [ListOptions.Page] are 0. For other lists the pager does what
// GitLab's replies allow. The file docs/lists.md names the changes that can still hide an item.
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
	// extend, if set, turns the server's pages into those of another list, for one reading.
	extend func(paging.Fetch[T]) paging.Fetch[T]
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

// All yields the items in order. If a request fails, it yields the error and ends.
// A loop that stops within the first page costs one request. After that page, later
// ones are fetched while the loop runs, and leaving the loop cancels those requests.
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

// Collect returns the whole list. If any request fails, it returns only the error.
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

// First returns the first item, or [ErrNotFound] if the list is empty. That takes one
// request, unless a filter leaves the first pages empty.
func (p *Pager[T]) First(ctx context.Context) (T, error) {
	for item, err := range p.All(ctx) {
		return item, err
	}
	var zero T
	return zero, errs.New(ErrNotFound, "GET %s: the list is empty", p.request.path)
}

// Pages is like [Pager.All], but yields whole pages, each with the cursor that goes
// on after it.
func (p *Pager[T]) Pages(ctx context.Context) iter.Seq2[*Page[T], error] {
	return func(yield func(*Page[T], error) bool) {
		err := p.walk(ctx, func(items []T, at paging.Progress) bool { return yield(newPage(items, at), nil) })
		if err != nil {
			yield(nil, err)
		}
	}
}

// Page returns the first page, or the one that [ListOptions] names. That takes one
// request. With a cursor it can take more, if items have been deleted since the
// cursor was made.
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
	if p.extend != nil {
		list.Fetch = p.extend(list.Fetch)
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

func (p *Pager[T]) fetch(ctx context.Context, query url.Values, inspect func(http.Header, []byte) error) (items []T, err error) {
	r := p.request
	r.query = overlay(r.query, query)
	err = p.client.send(ctx, r, false, func(reply *transport.Reply) error {
		if err := decodeList(reply, &items, p.decoding, maxPageItems(len(reply.Body))); err != nil {
			return err
		}
		return inspect(reply.Header, reply.Body)
	})
	return items, err
}
