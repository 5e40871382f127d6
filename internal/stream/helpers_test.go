package stream

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/gitlabci/gitlabci/internal/transport"
)

const content = "0123456789abcdefghij"

var policy = transport.Policy{MaxAttempts: 5, MinWait: time.Second, MaxWait: time.Minute}

// each runs a parallel subtest on a fake clock for every case.
func each[C any](t *testing.T, cases map[string]C, f func(*testing.T, C)) {
	t.Helper()
	t.Parallel()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) { f(t, c) })
		})
	}
}

// script answers with each reply in turn, and then with the last for ever.
type script struct {
	replies []Opener
	// asked has the Range, If-Range and query of each request.
	asked []string
}

func (s *script) open(ctx context.Context, header http.Header, query url.Values) (*Part, error) {
	reply := s.replies[min(len(s.asked), len(s.replies)-1)]
	s.asked = append(s.asked, strings.TrimSpace(header.Get("Range")+" "+header.Get("If-Range")+query.Encode()))
	return reply(ctx, header, query)
}

func (s *script) readFile(ctx context.Context, file File) (string, error) {
	body, _, err := OpenFile(ctx, s.open, policy, file)
	return readAll(body, err)
}

func readAll(body io.ReadCloser, err error) (string, error) {
	if err != nil {
		return "", err
	}
	defer body.Close()
	data, err := io.ReadAll(body)
	return string(data), err
}

// answer replies with a status, a body, and pairs of header name and value.
func answer(status int, body string, header ...string) Opener {
	return func(context.Context, http.Header, url.Values) (*Part, error) {
		p := &Part{ReadCloser: io.NopCloser(strings.NewReader(body)), Status: status, Header: http.Header{}, Length: int64(len(body))}
		for pair := range slices.Chunk(header, 2) {
			p.Header.Set(pair[0], pair[1])
		}
		return p, nil
	}
}

func ok(body string) Opener { return answer(http.StatusOK, body) }

func fail(err error) Opener {
	return func(context.Context, http.Header, url.Values) (*Part, error) { return nil, err }
}

// ranged serves a file as object storage does.
func ranged(file, etag string, modified time.Time) Opener {
	return func(_ context.Context, header http.Header, _ url.Values) (*Part, error) {
		w := httptest.NewRecorder()
		if etag != "" {
			w.Header().Set("ETag", etag)
		}
		http.ServeContent(w, &http.Request{Method: http.MethodGet, Header: header}, "", modified, strings.NewReader(file))
		if w.Code == http.StatusRequestedRangeNotSatisfiable {
			return nil, ErrPastEnd
		}
		return &Part{ReadCloser: io.NopCloser(w.Body), Status: w.Code, Header: w.Header(), Length: int64(w.Body.Len())}, nil
	}
}

func tagged(file, etag string) Opener { return ranged(file, etag, time.Time{}) }

func reshaped(whole Opener, change func(*Part)) Opener {
	return func(ctx context.Context, header http.Header, query url.Values) (*Part, error) {
		p, err := whole(ctx, header, query)
		if err == nil {
			change(p)
		}
		return p, err
	}
}

func withBody(whole Opener, change func(io.Reader) io.Reader) Opener {
	return reshaped(whole, func(p *Part) { p.ReadCloser = io.NopCloser(change(p.ReadCloser)) })
}

// cutAfter breaks a reply off after n bytes of its body.
func cutAfter(n int64, whole Opener) Opener {
	return withBody(whole, func(r io.Reader) io.Reader {
		return io.MultiReader(io.LimitReader(r, n), iotest.ErrReader(io.ErrUnexpectedEOF))
	})
}

// endsAfter ends a reply early, without an error.
func endsAfter(n int64, whole Opener) Opener {
	return withBody(whole, func(r io.Reader) io.Reader { return io.LimitReader(r, n) })
}

func unsized(whole Opener) Opener { return reshaped(whole, func(p *Part) { p.Length = -1 }) }
