package paging

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"sync"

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

// snapshot is one page, as it was at the moment the server read it.
type snapshot[T any] struct {
	pageRequest
	items []T
	total *int
	next  nextPage
	// Of the client's own deletes, at least deletesBefore and at most
	// deletesAfter came before that moment.
	deletesBefore, deletesAfter int64
	err                         error
}

func (s *snapshot[T]) firstRow() int { return max(s.number-1, 0) * s.size }

func (l *List[T]) fetch(ctx context.Context, page pageRequest) *snapshot[T] {
	query := url.Values{"per_page": {strconv.Itoa(page.size)}}
	if page.number > 0 {
		query.Set("page", strconv.Itoa(page.number))
	} else {
		maps.Copy(query, l.Keyset)
	}
	for name, value := range page.keyset {
		query.Set(name, value)
	}

	s := &snapshot[T]{pageRequest: page, deletesBefore: l.Deletes.ended.Load()}
	s.items, s.err = l.Fetch(ctx, query, s.readHeader)
	s.deletesAfter = l.Deletes.begun.Load()
	return s
}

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
	if size, ok := transport.IntCount(header, "X-Per-Page"); ok && size > 0 && size <= maxPerPage {
		s.size = size
	}
	return nil
}

// readAhead holds the pages that are being read before their turn, in order.
type readAhead[T any] struct {
	list    *List[T]
	pending []pendingPage[T]
	running sync.WaitGroup
}

type pendingPage[T any] struct {
	pageRequest
	result <-chan *snapshot[T]
	cancel context.CancelFunc
}

// take returns the page, and gives up the others if it was not the next in line.
func (a *readAhead[T]) take(ctx context.Context, page pageRequest) *snapshot[T] {
	if len(a.pending) == 0 || !a.pending[0].equal(page) {
		a.abandon()
		return a.list.fetch(ctx, page)
	}
	first := a.pending[0]
	a.pending = a.pending[1:]
	defer first.cancel()
	return <-first.result
}

// start sees to it that count pages, from the given one on, are under way.
func (a *readAhead[T]) start(ctx context.Context, from pageRequest, count int) {
	if len(a.pending) > 0 && !a.pending[0].equal(from) {
		a.abandon()
	}
	for len(a.pending) < count {
		page, result := from, make(chan *snapshot[T], 1)
		page.number += len(a.pending)
		ctx, cancel := context.WithCancel(ctx)
		a.pending = append(a.pending, pendingPage[T]{page, result, cancel})
		a.running.Go(func() { result <- a.list.fetch(ctx, page) })
	}
}

// abandon returns once no request is left running.
func (a *readAhead[T]) abandon() {
	for _, page := range a.pending {
		page.cancel()
	}
	a.pending = nil
	a.running.Wait()
}
