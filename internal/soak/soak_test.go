package soak

import (
	"context"
	"crypto/tls"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-retryablehttp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/internal/sharedtest"
	"github.com/gitlabci/gitlabci/internal/transport/h2test"
)

var (
	soakCalls = flag.Int("soak.calls", 2*soakRound, "calls that TestSoak makes over HTTP/1; a quarter as many follow over HTTP/2")
	soakSeed  = flag.Uint64("soak.seed", 1, "seed of TestSoak's calls and faults")
)

// Each round has a fresh server, so that neither its lists nor its record of requests grow.
const (
	soakWorkers = 16
	soakRound   = soakWorkers * 48
)

var (
	soakLog  = fmt.Sprintln(rand.New(rand.NewPCG(1, 1)).Perm(200)) // No two stretches are alike.
	soakJobs = []gitlabcitest.Job{
		{Name: "build", Log: soakLog, Artifacts: map[string]string{"out": soakLog}},
		{Name: "deploy", Manual: true, AllowFailure: true, Duration: time.Minute}, {Name: "unit", Fail: true},
	}
	soakFaults = []gitlabcitest.Fault{
		{Status: 502}, {Status: 429}, {Status: 409}, {Drop: true}, {Latency: time.Hour},
		{Status: 500, AfterEffect: true}, {Status: 504, AfterEffect: true}, {Drop: true, AfterEffect: true},
		{Latency: time.Hour, AfterEffect: true}, {Cut: true, BodyBytes: 60}, {Stall: true, BodyBytes: 20},
	}
	// These would end a read at once, so they strike only writes.
	soakWriteFaults = append(slices.Clip(soakFaults),
		gitlabcitest.Fault{Status: 404, Body: "<html><title>No such site</title></html>"}, gitlabcitest.Fault{Status: 507, AfterEffect: true})
	soakStartFaults = append(slices.Clip(soakWriteFaults), gitlabcitest.Fault{Status: 409, AfterEffect: true})
)

// The seed fixes what is drawn, but the scheduler decides which call meets which
// fault. The test is not parallel, since it looks for goroutines that are left.
func TestSoak(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSoak(t)
		s.run(wrappingTransport{s}, *soakCalls)
		assert.Positive(t, s.counts["key fetched"])
	})

	// Only net/http's own transport, with nothing around it, tells of a declined stream.
	front := httptest.NewTLSServer(nil)
	front.Close()
	synctest.Test(t, func(t *testing.T) {
		s := newSoak(t, gitlabcitest.WithTLS())
		s.front = &tls.Config{Certificates: front.TLS.Certificates, NextProtos: []string{"h2"}}
		s.pool.TLSClientConfig = front.Client().Transport.(*http.Transport).TLSClientConfig
		s.run(s.pool, *soakCalls/4)
		assert.Positive(t, s.counts["declined"])
	})
}

// soak is one client's run against a series of servers.
type soak struct {
	t       *testing.T
	options []gitlabcitest.Option
	server  atomic.Pointer[gitlabcitest.Server]
	pool    *http.Transport
	front   *tls.Config // If it is set, an HTTP/2 proxy stands before the server.
	// Bodies count apart, since one that was read to its end gives up its
	// connection whether or not it is closed.
	connections, bodies atomic.Int64

	mu     sync.Mutex
	dice   *rand.Rand
	counts map[string]int
}

func newSoak(t *testing.T, options ...gitlabcitest.Option) *soak {
	t.Helper()
	s := &soak{t: t, options: append(options, gitlabcitest.WithoutNetwork()), dice: rand.New(rand.NewPCG(*soakSeed, 0)), counts: map[string]int{}}
	s.pool = &http.Transport{DialContext: s.dial, ForceAttemptHTTP2: true, MaxIdleConnsPerHost: 64}
	return s
}

func (s *soak) roll(sides int) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.dice.IntN(sides)
}

func (s *soak) count(event string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts[event]++
}

func (s *soak) run(transport http.RoundTripper, calls int) {
	var client *gitlabci.Client
	// Half of the workers go through a transport that would follow redirects and resend writes.
	eager := retryablehttp.NewClient()
	eager.HTTPClient, eager.Logger = &http.Client{Transport: transport}, nil
	rounds := max(1, (calls+soakRound-1)/soakRound)
	for round := range rounds {
		server := gitlabcitest.NewServer(s.options...)
		s.server.Store(server)
		if client == nil {
			client = server.Client(
				gitlabci.WithHTTPClient(&http.Client{Transport: transport}), gitlabci.WithObserver(s.observe), gitlabci.WithHeader("X-Proxy-Key", "key"),
				gitlabci.WithBearerToken(func(context.Context) (string, error) { return s.server.Load().Token, nil }),
				gitlabci.WithRetry(gitlabci.RetryPolicy{MaxAttempts: 30})) // No read runs out of so many attempts.
		}
		s.round(server, [2]*gitlabci.Client{client, sharedtest.Must(client.With(gitlabci.WithHTTPClient(eager.StandardClient())))}, round)
		server.Close()
	}

	synctest.Wait()
	stacks := make([]byte, 1<<22)
	for stack := range strings.SplitSeq(string(stacks[:runtime.Stack(stacks, true)]), "\n\n") {
		if strings.Contains(stack, "synctest bubble") {
			assert.NotRegexp(s.t, `gitlabci(/internal/transport)?\.|net/http\.\(\*(persistConn|http2ClientConn)`, stack, "a goroutine is left")
		}
	}
	s.t.Logf("%d calls: %v", rounds*soakRound, s.counts)
	assert.InDelta(s.t, 1.0/3, float64(s.counts["faulted"])/float64(s.counts["requests"]), 0.03)
	for _, outcome := range []string{"done", "unknown, done", "unknown, not done", "storage"} {
		assert.Positive(s.t, s.counts[outcome], outcome)
	}
}

func (s *soak) round(server *gitlabcitest.Server, clients [2]*gitlabci.Client, round int) {
	server.InjectFunc(s.chooseFault)
	workers := make([]*soakWorker, soakWorkers)
	var working sync.WaitGroup
	for i := range workers {
		w := &soakWorker{
			t: s.t, server: server, client: clients[i%2], project: server.AddProject(fmt.Sprint("group/app", i), soakJobs...),
			dice: rand.New(rand.NewPCG(*soakSeed, uint64(round*soakWorkers+i+1))), writes: map[string]error{},
		}
		workers[i] = w
		working.Go(func() {
			for n := range soakRound / soakWorkers {
				w.call(fmt.Sprint("n", n))
			}
		})
	}
	working.Wait()
	server.InjectFunc(nil)

	time.Sleep(soakLinger)
	synctest.Wait() // net/http retires a canceled HTTP/2 stream in the background.
	s.pool.CloseIdleConnections()
	synctest.Wait()
	require.Zero(s.t, s.connections.Load(), "connections left open")
	require.Zero(s.t, s.bodies.Load(), "reply bodies left open")
	for _, w := range workers {
		w.audit(s.counts)
	}
}

func (s *soak) chooseFault(r gitlabcitest.Request) gitlabcitest.Fault {
	if r.Path == soakKeyPath {
		return gitlabcitest.Fault{Status: 200, Body: "key"}
	}
	if r.Route == gitlabcitest.StorageRoute {
		s.count("storage")
		assert.Empty(s.t, r.Header.Get("Authorization")+r.Header.Get("X-Proxy-Key"), "object storage got a secret")
	}
	if s.count("requests"); s.roll(3) > 0 {
		return gitlabcitest.Fault{}
	}
	s.count("faulted")
	faults := soakFaults
	if r.Method == http.MethodPost && strings.Contains(r.Route, "/jobs/") {
		faults = soakStartFaults
	} else if r.Method != http.MethodGet {
		faults = soakWriteFaults
	}
	return faults[s.roll(len(faults))]
}

var declinedStream = regexp.MustCompile("graceful shutdown GOAWAY|REFUSED_STREAM")

func (s *soak) observe(_ context.Context, a gitlabci.Attempt) {
	if a.Method == http.MethodPost && a.Err != nil && declinedStream.MatchString(a.Err.Error()) {
		s.count("declined")
		assert.Positive(s.t, a.Wait, "a declined write is sent again: %v", a.Err)
	}
}

func (s *soak) dial(x context.Context, network, address string) (net.Conn, error) {
	own := s.server.Load().HTTPClient().Transport.(*http.Transport)
	conn, err := own.DialContext(x, network, address)
	if err != nil {
		return nil, err
	}
	if s.front != nil {
		trust := own.TLSClientConfig.Clone()
		trust.ServerName, trust.NextProtos = "example.com", []string{"h2"}
		near, far := net.Pipe()
		go s.relay(tls.Server(far, s.front), tls.Client(conn, trust))
		conn = near
	}
	return countedConn{conn, countUntilClosed(&s.connections, conn)}, nil
}

// soakLinger is how long the proxy keeps a retired connection for the requests under way.
const soakLinger = 2 * time.Minute

// relay passes HTTP/2 frames on, like a proxy that now and then retires its
// connection. It declines the request that has just come, and all that follow.
func (s *soak) relay(client, server *tls.Conn) {
	// A pipe has no buffer, so both ends could wait for each other without this queue.
	replies := make(chan h2test.Frame, 1024)
	var relaying sync.WaitGroup
	hangUp := func() { _, _ = client.NetConn().Close(), server.NetConn().Close() }
	defer close(replies)
	defer relaying.Wait()
	defer hangUp()
	go func() {
		for f := range replies {
			f.Send(client)
		}
	}()

	_, _ = io.CopyN(server, client, int64(len(h2test.Preface)))
	settings, _ := h2test.ReadFrame(server)
	replies <- settings // They must be the first frame that the client reads.
	relaying.Go(func() {
		defer hangUp()
		for f, err := h2test.ReadFrame(server); err == nil; f, err = h2test.ReadFrame(server) {
			replies <- f
		}
	})
	var last uint32
	retired := false
	for f, err := h2test.ReadFrame(client); err == nil; f, err = h2test.ReadFrame(client) {
		if f.Kind == h2test.Headers && !retired {
			if retired = s.roll(12) == 0; !retired {
				last = f.Stream
			} else {
				if s.roll(2) == 0 {
					replies <- h2test.Reset(f.Stream, h2test.RefusedStream)
				}
				replies <- h2test.GoAway(last, h2test.NoError)
				_ = client.SetReadDeadline(time.Now().Add(soakLinger))
			}
		}
		if f.Stream <= last {
			f.Send(server)
		}
	}
}

const soakKeyPath = "/key"

// wrappingTransport is a caller's own. It counts open bodies, and now and then
// it first fetches a key with the request's context.
type wrappingTransport struct{ *soak }

func (w wrappingTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	if w.roll(8) == 0 {
		key, err := w.pool.RoundTrip(sharedtest.Must(http.NewRequestWithContext(req.Context(), http.MethodGet, w.server.Load().URL+soakKeyPath, nil)))
		if err != nil {
			return nil, err
		}
		_, _ = io.Copy(io.Discard, key.Body)
		_ = key.Body.Close()
		w.count("key fetched")
	}
	resp, err := w.pool.RoundTrip(req)
	if err == nil {
		resp.Body = countedBody{resp.Body, countUntilClosed(&w.bodies, resp.Body)}
	}
	return resp, err
}

func countUntilClosed(open *atomic.Int64, c io.Closer) func() error {
	open.Add(1)
	return sync.OnceValue(func() error {
		open.Add(-1)
		return c.Close()
	})
}

type countedConn struct {
	net.Conn
	close func() error
}

func (c countedConn) Close() error { return c.close() }

type countedBody struct {
	io.Reader
	close func() error
}

func (b countedBody) Close() error { return b.close() }

// soakWorker has a project to itself, and makes each write at most once, so that
// the server's state tells how often it took effect.
type soakWorker struct {
	t       *testing.T
	server  *gitlabcitest.Server
	client  *gitlabci.Client
	project gitlabci.Project
	dice    *rand.Rand

	pipelines []*gitlabci.Pipeline // These are known to exist.
	jobs      []*gitlabci.Job      // These belong to the last of them.
	writes    map[string]error     // The key is "kind ref".
}

func (w *soakWorker) call(name string) {
	x, c := w.t.Context(), w.client
	if len(w.pipelines) == 0 || w.dice.IntN(8) == 0 {
		w.server.AddBranch(w.project, name)
		p, err := c.Pipelines.Create(x, w.project, &gitlabci.CreatePipelineOptions{Ref: name})
		if w.writes["pipeline "+name] = err; err == nil {
			w.pipelines, w.jobs = append(w.pipelines, p), nil
		}
		return
	}
	last := w.pipelines[len(w.pipelines)-1]
	fresh := func(write string) bool { _, made := w.writes[write]; return !made }
	switch choice, oldest := w.dice.IntN(9), w.pipelines[0]; {
	case w.jobs == nil:
		w.jobs = sharedtest.Must(c.Jobs.ListForPipeline(w.project, last.ID, nil).Collect(x)) // They come as unit, deploy, build.
	case choice == 0 && fresh("deploy "+last.Ref):
		w.writes["deploy "+last.Ref] = sharedtest.ErrOf(c.Jobs.Play(x, w.project, w.jobs[1].ID, nil))
	case choice == 1 && fresh("unit "+last.Ref):
		w.writes["unit "+last.Ref] = sharedtest.ErrOf(c.Pipelines.Retry(x, w.project, last.ID))
	case choice == 2 && fresh("build "+last.Ref):
		w.writes["build "+last.Ref] = sharedtest.ErrOf(c.Jobs.Retry(x, w.project, w.jobs[2].ID, nil))
	case choice == 3:
		w.writes["variable "+name] = sharedtest.ErrOf(c.Variables.Create(x, w.project, &gitlabci.CreateVariableOptions{Key: name}))
	case choice == 4 && oldest != last && fresh("deploy "+oldest.Ref) && fresh("unit "+oldest.Ref) && fresh("build "+oldest.Ref):
		w.writes["delete "+oldest.Ref], w.pipelines = c.Pipelines.Delete(x, w.project, oldest.ID), w.pipelines[1:]
		delete(w.writes, "pipeline "+oldest.Ref)
	case choice == 5:
		assert.Equal(w.t, soakLog, sharedtest.Must(sharedtest.ReadAll(c.Jobs.Log(x, w.project, w.jobs[2].ID, nil))))
	case choice == 6:
		archive := sharedtest.Must(sharedtest.ReadAll(c.Artifacts.Open(x, w.project, gitlabci.ArtifactSource{JobID: w.jobs[2].ID})))
		assert.Len(w.t, archive, int(w.jobs[2].ArtifactsFile.Size))
	case choice == 7:
		list := sharedtest.Must(c.Pipelines.List(w.project, &gitlabci.ListPipelinesOptions{ListOptions: gitlabci.ListOptions{PerPage: 6}}).Collect(x))
		ids := sharedtest.Mapped(list, func(p *gitlabci.PipelineSummary) int64 { return p.ID })
		assert.Subset(w.t, ids, sharedtest.Mapped(w.pipelines, func(p *gitlabci.Pipeline) int64 { return p.ID }))
		assert.Len(w.t, slices.Compact(slices.Sorted(slices.Values(ids))), len(ids))
	default:
		assert.Equal(w.t, last.Ref, sharedtest.Must(c.Pipelines.Get(x, w.project, last.ID)).Ref)
	}
}

// audit holds each write's result against what the server has.
func (w *soakWorker) audit(outcomes map[string]int) {
	x, c, effects := w.t.Context(), w.server.Client(), map[string]int{}
	for _, p := range sharedtest.Must(c.Pipelines.List(w.project, nil).Collect(x)) {
		effects["pipeline "+p.Ref]++
		effects["build "+p.Ref], effects["unit "+p.Ref] = -1, -1 // The first runs are no writes of ours.
	}
	for _, j := range sharedtest.Must(c.Jobs.List(w.project, nil).Collect(x)) {
		if !j.StartedAt.IsZero() {
			effects[j.Name+" "+j.Ref]++
		}
	}
	for _, v := range sharedtest.Must(c.Variables.List(w.project, nil).Collect(x)) {
		effects["variable "+v.Key]++
	}

	for write, err := range w.writes {
		times := effects[write]
		if ref, isDelete := strings.CutPrefix(write, "delete "); isDelete {
			times = 1 - effects["pipeline "+ref]
		}
		switch {
		case err == nil:
			require.Equal(w.t, 1, times, write)
			outcomes["done"]++
		case errors.Is(err, gitlabci.ErrOutcomeUnknown):
			require.LessOrEqual(w.t, times, 1, write)
			outcomes[[]string{"unknown, not done", "unknown, done"}[times]]++
		default:
			require.Zero(w.t, times, "%s: %v", write, err)
			outcomes["failed"]++
		}
	}
}
