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

func (r pageRequest) equal(other pageRequest) bool {
	return r.size == other.size && r.number == other.number && maps.Equal(r.keyset, other.keyset)
}

func (r pageRequest) firstRow() int { return max(r.number-1, 0) * r.size }

// endRow is the first row after the page.
func (r pageRequest) endRow() int { return r.firstRow() + r.size }

// snapshot is one page, as it was at the moment the server read it.
type snapshot[T any] struct {
	pageRequest // with the size that the server says it used
	items       []T
	// keys has the key of each item. It is 0 for one that has none, as a null has.
	keys  []int64
	total *int
	next  nextPage
	date  string
	// honoured is set when the server confirmed the size that was asked for, and
	// sent that many items or the last of them.
	honoured bool
	// Of the client's own deletes, at least deletesBefore and at most
	// deletesAfter came before that moment.
	deletesBefore, deletesAfter int64
	// mostRows is the walker's value when the page was requested.
	mostRows int
	err      error
}

func (l *List[T]) fetch(ctx context.Context, page pageRequest, mostRows int) *snapshot[T] {
	query := url.Values{"per_page": {strconv.Itoa(page.size)}}
	if page.number > 0 {
		query.Set("page", strconv.Itoa(page.number))
	} else {
		maps.Copy(query, l.Keyset)
	}
	for name, value := range page.keyset {
		query.Set(name, value)
	}

	s := &snapshot[T]{pageRequest: page, mostRows: mostRows, deletesBefore: l.Deletes.ended.Load()}
	s.items, s.err = l.Fetch(ctx, query, func(header http.Header, body []byte) error {
		if l.Key == nil {
			s.keys = textKeys(body)
		}
		return s.readHeader(header)
	})
	s.deletesAfter = l.Deletes.begun.Load()
	s.honoured = s.honoured && (len(s.items) == s.size || len(s.items) < s.size && s.next.number == 0)
	if l.Key != nil {
		s.keys = make([]int64, len(s.items))
		for i, item := range s.items {
			s.keys[i], _ = l.Key(item)
		}
	}
	return s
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

func (s *snapshot[T]) readHeader(header http.Header) (err error) {
	if s.next, err = readNextPage(header); err != nil {
		return err
	}
	if s.next.number > 0 && s.next.number <= max(s.number, 1) || s.next.keyset != nil && maps.Equal(s.next.keyset, s.keyset) {
		return errs.Unexpected("the link to the next page does not advance")
	}
	if total, ok := transport.IntCount(header, "X-Total"); ok {
		s.total = &total
	}
	if size, ok := transport.IntCount(header, "X-Per-Page"); ok && size > 0 && size <= MaxPerPage {
		s.honoured, s.size = size == s.size, size
	}
	s.date = header.Get("Date")
	return nil
}

// readAhead holds the pages that are being read before their turn, in order.
type readAhead[T any] struct {
	list    *List[T]
	pending []pendingPage[T]
}

type pendingPage[T any] struct {
	pageRequest
	result <-chan *snapshot[T]
	cancel context.CancelFunc
}

// take returns the page, and gives up the others if it was not the next in line.
func (a *readAhead[T]) take(ctx context.Context, page pageRequest, mostRows int) *snapshot[T] {
	if len(a.pending) == 0 || !a.pending[0].equal(page) {
		a.abandon(0)
		return a.list.fetch(ctx, page, mostRows)
	}
	first := a.pending[0]
	a.pending = a.pending[1:]
	defer first.cancel()
	return <-first.result
}

// start sees to it that these pages are under way, and no others before them.
func (a *readAhead[T]) start(ctx context.Context, pages []pageRequest, mostRows int) {
	for i, page := range pages {
		if i < len(a.pending) {
			if a.pending[i].equal(page) {
				continue
			}
			a.abandon(i)
		}
		ctx, cancel := context.WithCancel(ctx)
		result := make(chan *snapshot[T], 1)
		a.pending = append(a.pending, pendingPage[T]{page, result, cancel})
		go func() { result <- a.list.fetch(ctx, page, mostRows) }()
	}
}

// abandon gives up all but the first pages, and returns once those requests have ended.
func (a *readAhead[T]) abandon(keep int) {
	for _, page := range a.pending[keep:] {
		page.cancel()
	}
	for _, page := range a.pending[keep:] {
		<-page.result
	}
	a.pending = a.pending[:keep]
}
