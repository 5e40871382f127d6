// Package gitlabcitest runs a small, stateful GitLab inside the process, for
// testing programs that use GitLab's CI/CD API through any client.
//
// Describe a project's jobs with [Server.AddProject], and pipelines then run by
// GitLab's rules: by stages and needs, with logs that grow and manual jobs that
// wait. [WithLag] makes the server late, and [Server.Inject] makes requests fail,
// in the ways that a real one is and does.
//
// It serves pipelines, jobs, schedules, artifacts, triggers, variables, commit
// statuses, environments, deployments, hooks, merge requests and merge trains, and
// describes its projects, groups, commits, user and version. Any other route answers
// 501 until [Server.Handle] adds it. Its hooks post pipeline, job and deployment
// events to a receiver on the same machine; see [Server.AddReceiver]. It reads no CI
// configuration and runs no scripts, and its schedules start pipelines only when
// they are played.
package gitlabcitest

import (
	"context"
	"net/http"
	"net/http/httptest"
	"sync"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest/internal/network"
)

// Server is the simulated GitLab. Its methods are safe for concurrent use, and
// panic on a mistake in a test's own set-up, such as an unknown project.
type Server struct {
	// URL is the base URL, and Token an administrator's access token.
	URL, Token string

	config       config
	api, storage *httptest.Server
	client       *http.Client
	network      *network.Network
	lifetime     context.Context // ends when Close begins
	end          context.CancelFunc
	closeOnce    sync.Once
	hookSender   sync.WaitGroup
	hookWake     chan struct{}

	mu        sync.Mutex
	world     *world
	advanced  time.Duration
	requests  []Request
	router    router
	faults    faults
	quota     quota
	receivers []*httptest.Server
}

// Option configures a server in [NewServer].
type Option func(*config)

type config struct {
	clock        func() time.Time
	frozen       bool
	tls          bool
	inMemory     bool
	noByteOffset bool
	lag          time.Duration
	quotaLimit   int
	quotaWindow  time.Duration
}

// WithFrozenClock stops the server's clock at start, so that jobs move on only
// by [Server.Advance]. By default it follows [time.Now].
func WithFrozenClock(start time.Time) Option {
	return func(c *config) { c.frozen, c.clock = true, func() time.Time { return start } }
}

// WithLag makes the server as late as a busy GitLab can be. A job still changes
// within a request, but all that GitLab leaves to a worker follows d later: the
// pipeline's status, the queueing of jobs, the start of a downstream pipeline
// and its result in the trigger job, the canceling of children, the pipeline of
// a push or a played schedule, a merge request's commit and its head pipeline, the
// moves of a merge train, the test summary, and the building and the sending of a
// hook's event. These steps add up.
func WithLag(d time.Duration) Option {
	if d < 0 {
		panic("gitlabcitest: a lag cannot be negative")
	}
	return func(c *config) { c.lag = d }
}

// WithTLS serves HTTP/2 over TLS, with a certificate that the clients from
// [Server.Client] and [Server.HTTPClient] trust.
func WithTLS() Option { return func(c *config) { c.tls = true } }

// WithoutNetwork serves over pipes instead of sockets, so that the server can
// live in a testing/synctest bubble, where hours pass in an instant. Only the
// clients from [Server.Client] and [Server.HTTPClient] reach it.
func WithoutNetwork() Option { return func(c *config) { c.inMemory = true } }

// WithoutByteOffset makes the log route ignore byte_offset and byte_limit, as
// a GitLab older than about 19.1 does.
func WithoutByteOffset() Option { return func(c *config) { c.noByteOffset = true } }

// WithQuota allows limit requests in each window, for all tokens together.
// Replies carry GitLab's RateLimit headers, and a request too many gets its 429.
func WithQuota(limit int, window time.Duration) Option {
	if limit <= 0 || window < time.Second {
		panic("gitlabcitest: a quota needs a positive limit and a window of a second or more")
	}
	return func(c *config) { c.quotaLimit, c.quotaWindow = limit, window }
}

// NewServer starts a server on loopback, like [httptest.NewServer]. The caller
// must Close it.
func NewServer(opts ...Option) *Server {
	s := &Server{Token: newToken("glpat-"), config: config{clock: time.Now}, router: builtInRoutes(), hookWake: make(chan struct{}, 1)}
	s.lifetime, s.end = context.WithCancel(context.Background())
	for _, opt := range opts {
		opt(&s.config)
	}
	s.network = &network.Network{InMemory: s.config.inMemory, TLS: s.config.tls}
	s.api = s.network.Serve("gitlab.example.com", func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, false) })
	s.storage = s.network.Serve("storage.example.com", func(w http.ResponseWriter, r *http.Request) { s.serve(w, r, true) })
	s.client, s.URL = s.network.Client(s.api), s.api.URL
	s.world = newWorld(s.URL, s.storage.URL, s.Token, s.config.clock())
	s.world.lag, s.world.byteOffset, s.world.bodies = s.config.lag, !s.config.noByteOffset, eventWriter{s.world, ordinaryTimes}
	s.hookSender.Go(s.sendHooks)
	return s
}

// Close stops the server and ends any request under way. Events that have not
// been delivered yet are dropped.
func (s *Server) Close() {
	s.closeOnce.Do(func() {
		s.end()
		s.hookSender.Wait()
		s.client.CloseIdleConnections()
		s.mu.Lock()
		servers := append([]*httptest.Server{s.api, s.storage}, s.receivers...)
		s.mu.Unlock()
		for _, server := range servers {
			server.CloseClientConnections()
			server.Close()
		}
	})
}

// Client returns a client for this server that signs in with Token. The options
// come last, so they can replace the token.
func (s *Server) Client(opts ...gitlabci.Option) *gitlabci.Client {
	own := []gitlabci.Option{gitlabci.WithBaseURL(s.URL), gitlabci.WithToken(s.Token), gitlabci.WithHTTPClient(s.client)}
	client, err := gitlabci.NewClient(append(own, opts...)...)
	if err != nil {
		panic(err)
	}
	return client
}

// HTTPClient returns an HTTP client that reaches this server, whatever its options.
func (s *Server) HTTPClient() *http.Client { return s.client }

// Now returns the time on the server's clock.
func (s *Server) Now() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.now()
}

// Advance moves the server's clock forward by d, and its jobs with it.
func (s *Server) Advance(d time.Duration) {
	if d < 0 {
		panic("gitlabcitest: the clock cannot go back")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.advanced += d
	s.wakeHookSender()
}

func (s *Server) now() time.Time { return s.config.clock().Add(s.advanced) }

// withWorld runs f on the state as it is at this moment.
func (s *Server) withWorld(f func(*world)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.world.runUntil(s.now())
	f(s.world)
	s.wakeHookSender()
}
