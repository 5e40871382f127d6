package transport

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-retryablehttp"
)

const (
	gitlab   = "https://gitlab.example.com"
	token    = "glpat-0123456789"
	proxyKey = "proxy-0123456789"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// bubble runs a parallel test on a fake clock.
func bubble(t *testing.T, f func(t *testing.T)) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, f)
}

// forEach runs a parallel subtest for every case.
func forEach[C any](t *testing.T, cases map[string]C, f func(*testing.T, C)) {
	t.Helper()
	t.Parallel()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f(t, c)
		})
	}
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// newTransport has a token and a secret header, and hardly pauses between its 3 attempts.
func newTransport(origin string, via http.RoundTripper) *Transport {
	return &Transport{
		Origin: must(url.Parse(origin)), Client: Adopt(&http.Client{Transport: via}), Header: http.Header{"X-Proxy-Key": {proxyKey}},
		Credential: func(context.Context) (Credential, error) {
			return Credential{Header: "Private-Token", Token: token}, nil
		},
		Policy: Policy{MaxAttempts: 3, MinWait: 1, MaxWait: time.Minute}, Quota: new(Quota), IdleTimeout: time.Minute, MaxBodySize: 1 << 20,
	}
}

// statusError is what the tests' handler makes of a reply outside 2xx.
type statusError int

func (e statusError) Error() string { return fmt.Sprint("status ", int(e)) }

var (
	read     = Request{Method: "GET", Effect: Read}
	download = Request{Method: "GET", Effect: Read, Stream: true}
	create   = Request{Method: "POST", Body: []byte(`{"ref":"main"}`)}
	bareCall = Request{Method: "POST"}
	remove   = Request{Method: "DELETE", Effect: Repeatable}
)

// do sends r to /call, and returns the body of the reply.
func do(ctx context.Context, via *Transport, r Request) (body string, err error) {
	r.URL, r.Header = must(via.Origin.Parse("/call")), http.Header{"User-Agent": {"gitlabci"}, "Accept": {"application/json"}}
	var stream io.ReadCloser
	r.Handle = func(reply *Reply) error {
		if body, stream = string(reply.Body), reply.Stream; !reply.OK() {
			return statusError(reply.StatusCode)
		}
		return nil
	}
	if err := via.Do(ctx, &r); err != nil || stream == nil {
		return body, err
	}
	defer stream.Close()
	data, err := io.ReadAll(stream)
	return string(data), err
}

func errOf[T any](_ T, err error) error { return err }

// reply answers with a status, a body, and pairs of header name and value.
func reply(status int, body string, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for pair := range slices.Chunk(header, 2) {
			w.Header().Set(pair[0], pair[1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func hangUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

// site answers with each handler in turn, and then with the last for ever. As a
// transport it is a mock, which reports no progress.
type site struct {
	*httptest.Server
	handlers []http.HandlerFunc

	mu       sync.Mutex
	requests []*http.Request
	bodies   []string
}

func mock(handlers ...http.HandlerFunc) *site { return &site{handlers: handlers} }

// protocols says of each whether it needs TLS.
var protocols = map[string]bool{"HTTP/1.1": false, "HTTP/2.0": true}

// listen starts a site on the loopback interface.
func listen(t *testing.T, secure bool, handlers ...http.HandlerFunc) *site {
	t.Helper()
	s := mock(handlers...)
	s.Server = httptest.NewUnstartedServer(s)
	s.Config.ErrorLog, s.EnableHTTP2 = log.New(io.Discard, "", 0), secure
	if secure {
		s.StartTLS()
	} else {
		s.Start()
	}
	t.Cleanup(s.Close)
	return s
}

func (s *site) pool() http.RoundTripper { return s.Client().Transport }

func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var body strings.Builder
	if r.Body != nil {
		_, _ = io.Copy(&body, r.Body)
	}
	s.mu.Lock()
	handler := s.handlers[min(len(s.requests), len(s.handlers)-1)]
	s.requests, s.bodies = append(s.requests, r), append(s.bodies, body.String())
	s.mu.Unlock()
	handler(w, r)
}

func (s *site) RoundTrip(r *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	s.ServeHTTP(recorder, r)
	resp := recorder.Result()
	resp.Request = r
	return resp, nil
}

func (s *site) seen() []*http.Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.requests)
}

// These are transports that callers put around net/http's.

func wrapping(next http.RoundTripper) http.RoundTripper { return roundTripper(next.RoundTrip) }

func following(next http.RoundTripper) http.RoundTripper {
	return roundTripper((&http.Client{Transport: next}).Do)
}

func setting(name, value string, next http.RoundTripper) http.RoundTripper {
	return roundTripper(func(r *http.Request) (*http.Response, error) {
		r = r.Clone(r.Context())
		r.Header.Set(name, value)
		return next.RoundTrip(r)
	})
}

func retrying(next http.RoundTripper) *retryablehttp.RoundTripper {
	client := retryablehttp.NewClient()
	client.HTTPClient, client.Logger, client.RetryWaitMin, client.RetryWaitMax = &http.Client{Transport: next}, nil, 1, 1
	return &retryablehttp.RoundTripper{Client: client}
}
