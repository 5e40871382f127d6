package gitlabci_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/internal/sharedtest"
)

const (
	host  = "https://gitlab.example.com"
	token = "glpat-0123456789abcdefghij"
	app   = gitlabci.Project("group/app")
)

// TestMain seeds the property tests, unless the command line already has.
func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}

// bubble runs a parallel test on a fake clock. It also fails if a goroutine is left.
func bubble(t *testing.T, f func(t *testing.T)) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, f)
}

// each runs a subtest in a bubble for every case.
func each[C any](t *testing.T, cases map[string]C, f func(*testing.T, C)) {
	t.Helper()
	t.Parallel()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { bubble(t, func(t *testing.T) { f(t, c) }) })
	}
}

// newServer starts a test server that can live in a bubble.
func newServer(t *testing.T, opts ...gitlabcitest.Option) *gitlabcitest.Server {
	t.Helper()
	server := gitlabcitest.NewServer(append(opts, gitlabcitest.WithoutNetwork())...)
	t.Cleanup(server.Close)
	return server
}

// received returns the requests to one route.
func received(server *gitlabcitest.Server, method, route string) []gitlabcitest.Request {
	return slices.DeleteFunc(server.Requests(), func(r gitlabcitest.Request) bool { return r.Method != method || r.Route != route })
}

type responder func(*http.Request) (*http.Response, error)

// script is a transport that answers with each responder in turn, and then with
// the last for ever.
type script struct {
	mu       sync.Mutex
	steps    []responder
	requests []*http.Request
	times    []time.Time
}

func (s *script) RoundTrip(r *http.Request) (*http.Response, error) {
	s.mu.Lock()
	step := s.steps[min(len(s.requests), len(s.steps)-1)]
	s.requests, s.times = append(s.requests, r), append(s.times, time.Now())
	s.mu.Unlock()
	return step(r)
}

func (s *script) client(t require.TestingT, opts ...gitlabci.Option) *gitlabci.Client {
	return clientOn(t, s, opts...)
}

// sent returns "METHOD path?query" for each request, below /api/v4.
func (s *script) sent() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return mapped(s.requests, func(r *http.Request) string {
		return r.Method + " " + strings.TrimPrefix(r.URL.RequestURI(), "/api/v4")
	})
}

// pauses returns the time between each request and the next.
func (s *script) pauses() (pauses []time.Duration) {
	for i := 1; i < len(s.times); i++ {
		pauses = append(pauses, s.times[i].Sub(s.times[i-1]))
	}
	return pauses
}

func play(steps ...responder) *script { return &script{steps: steps} }

func clientOn(t require.TestingT, transport http.RoundTripper, opts ...gitlabci.Option) *gitlabci.Client {
	base := []gitlabci.Option{gitlabci.WithBaseURL(host), gitlabci.WithToken(token), gitlabci.WithHTTPClient(&http.Client{Transport: transport})}
	client, err := gitlabci.NewClient(append(base, opts...)...)
	require.NoError(t, err)
	return client
}

// answer replies with a status, a body, and pairs of header name and value.
func answer(status int, body string, header ...string) responder {
	return func(*http.Request) (*http.Response, error) {
		resp := &http.Response{StatusCode: status, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(body)), ContentLength: int64(len(body))}
		for pair := range slices.Chunk(header, 2) {
			resp.Header.Add(pair[0], pair[1])
		}
		return resp, nil
	}
}

func ok(body string, header ...string) responder { return answer(http.StatusOK, body, header...) }

func fail(err error) responder {
	return func(*http.Request) (*http.Response, error) { return nil, err }
}

func reshaped(whole responder, change func(*http.Response)) responder {
	return func(r *http.Request) (*http.Response, error) {
		resp, err := whole(r)
		change(resp)
		return resp, err
	}
}

// cutAfter breaks a reply off after n bytes of its body.
func cutAfter(n int64, whole responder) responder {
	return reshaped(whole, func(resp *http.Response) {
		resp.Body = io.NopCloser(io.MultiReader(io.LimitReader(resp.Body, n), iotest.ErrReader(io.ErrUnexpectedEOF)))
	})
}

// handled replies through a handler, without a connection.
func handled(handler http.HandlerFunc) responder {
	return func(r *http.Request) (*http.Response, error) {
		recorder := httptest.NewRecorder()
		handler(recorder, r)
		return recorder.Result(), nil
	}
}

func fixture(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", "replies", name+".json"))
	require.NoError(t, err)
	return string(data)
}

func toJSON[T any](t require.TestingT, value T) string {
	data, err := json.Marshal(value)
	require.NoError(t, err)
	return string(data)
}

func mapped[T, U any](items []T, f func(T) U) []U { return sharedtest.Mapped(items, f) }

func must[T any](value T, err error) T { return sharedtest.Must(value, err) }

func errOf[T any](value T, err error) error { return sharedtest.ErrOf(value, err) }

var readAll = sharedtest.ReadAll

func start(t *testing.T, client *gitlabci.Client) int64 {
	t.Helper()
	pipeline, err := client.Pipelines.Create(t.Context(), app, &gitlabci.CreatePipelineOptions{Ref: "main"})
	require.NoError(t, err)
	return pipeline.ID
}

// routed sends each request to the script whose key its path ends with. An empty
// list answers any other.
type routed map[string]*script

func (m routed) RoundTrip(r *http.Request) (*http.Response, error) {
	for suffix, s := range m {
		if strings.HasSuffix(r.URL.Path, suffix) {
			return s.RoundTrip(r)
		}
	}
	return ok("[]")(r)
}

// statuses answers with an object in each status in turn.
func statuses(id int, list ...gitlabci.Status) *script {
	return play(mapped(list, func(s gitlabci.Status) responder { return ok(fmt.Sprintf(`{"id":%d,"status":%q}`, id, s)) })...)
}

type jobs = []gitlabcitest.Job
