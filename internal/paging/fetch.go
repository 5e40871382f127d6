package paging

import (
	"context"
	"hash/maphash"
	"maps"
	"net/http"
	"net/url"
	"strconv"

	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// pageRequest names one page.
type pageRequest struct {
	size   int
	number int // 0 for the start of the list, and for a keyset page
	keyset map[string]string
}

func (r pageRequest) firstRow() int { return max(r.number-1, 0) * r.size }

// endRow is the first row after the page.
func (r pageRequest) endRow() int { return r.firstRow() + r.size }

// reply is what is known of a page, apart from its items.
type reply struct {
	pageRequest
	keys       []int64 // 0 for an item that has none, as a null has
	total      *int
	statedSize int // 0 if the server did not say
	next       nextPage
	date       string
	// These bound the client's own deletes up to the moment at which the server read the page.
	leastDeletes, mostDeletes int64
	mostRows                  int // what totals.mostRows was when the page was requested
}

type fetched[T any] struct {
	reply
	items []T
	err   error
}

func (l *List[T]) fetch(ctx context.Context, page pageRequest, mostRows int) *fetched[T] {
	query := url.Values{"per_page": {strconv.Itoa(page.size)}}
	if page.number > 0 {
		query.Set("page", strconv.Itoa(page.number))
	} else {
		maps.Copy(query, l.Keyset)
	}
	for name, value := range page.keyset {
		query.Set(name, value)
	}

	f := &fetched[T]{reply: reply{pageRequest: page, mostRows: mostRows, leastDeletes: l.Deletes.ended.Load()}}
	f.items, f.err = l.Fetch(ctx, query, func(header http.Header, body []byte) error {
		if l.Key == nil {
			f.keys = textKeys(body)
		}
		return f.readHeader(header)
	})
	f.mostDeletes = l.Deletes.begun.Load()
	if l.Key != nil {
		f.keys = make([]int64, len(f.items))
		for i, item := range f.items {
			f.keys[i], _ = l.Key(item)
		}
	}
	return f
}

// textKeys makes a key for each item of a JSON array, from its id if that is a number.
// Otherwise it takes the whole text, and an item that changes looks like a new one.
func textKeys(body []byte) (keys []int64) {
	for item := range codec.Items(body) {
		if id := codec.NumericID(item); id != nil {
			item = id
		}
		keys = append(keys, int64(maphash.Bytes(textSeed, item)|1))
	}
	return keys
}

var textSeed = maphash.MakeSeed()

func (r *reply) readHeader(header http.Header) (err error) {
	if r.next, err = readNextPage(header); err != nil {
		return err
	}
	if r.next.number > 0 && r.next.number <= max(r.number, 1) || r.next.keyset != nil && maps.Equal(r.next.keyset, r.keyset) {
		return errs.Unexpected("the link to the next page does not advance")
	}
	if total, ok := transport.IntCount(header, "X-Total"); ok {
		r.total = &total
	}
	if size, ok := transport.IntCount(header, "X-Per-Page"); ok && size <= MaxPerPage {
		r.statedSize = size
	}
	r.date = header.Get("Date")
	return nil
}

// readAhead holds the pages that are being read before their turn, in order.
type readAhead[T any] struct {
	list    *List[T]
	pending []pendingPage[T]
}

type pendingPage[T any] struct {
	number int
	result <-chan *fetched[T]
	cancel context.CancelFunc
}

// start sees to it that these pages are under way. The first of them may be already.
func (a *readAhead[T]) start(ctx context.Context, pages []pageRequest, mostRows int) {
	for _, page := range pages[min(len(a.pending), len(pages)):] {
		ctx, cancel := context.WithCancel(ctx)
		result := make(chan *fetched[T], 1)
		a.pending = append(a.pending, pendingPage[T]{page.number, result, cancel})
		go func() { result <- a.list.fetch(ctx, page, mostRows) }()
	}
}

// take returns the page, and gives up the others if it was not the next in line. The
// number is enough, so a server that turns out to ignore sizes is not asked twice.
func (a *readAhead[T]) take(ctx context.Context, page pageRequest, mostRows int) *fetched[T] {
	if len(a.pending) == 0 || a.pending[0].number != page.number {
		a.abandon()
		return a.list.fetch(ctx, page, mostRows)
	}
	first := a.pending[0]
	a.pending = a.pending[1:]
	defer first.cancel()
	return <-first.result
}

// abandon gives up all pages, and returns once their requests have ended.
func (a *readAhead[T]) abandon() {
	for _, page := range a.pending {
		page.cancel()
	}
	for _, page := range a.pending {
		<-page.result
	}
	a.pending = nil
}
