package soak

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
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
		s.pool.TLSClientConfig.ClientSessionCache = tls.NewLRUClientSessionCache(0) // Full handshakes would take a third of the time.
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
		require.Regexp(s.t, secret, server.Token)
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
	outcomes := []string{"done", "unknown, done", "unknown, not done", "storage"}
	for _, workflow := range workflows {
		outcomes = append(outcomes, workflow.name)
	}
	for _, outcome := range outcomes {
		assert.Positive(s.t, s.counts[outcome], outcome)
	}
}

func (s *soak) round(server *gitlabcitest.Server, clients [2]*gitlabci.Client, round int) {
	server.InjectFunc(s.chooseFault)
	auditor := server.Client(gitlabci.WithHeader(auditHeader, "1"))
	sharedtest.Must(auditor.Version(s.t.Context())) // Its first request changes the TLS settings that dial reads.
	workers := make([]*soakWorker, soakWorkers)
	var working sync.WaitGroup
	for i := range workers {
		w := &soakWorker{
			t: s.t, server: server, client: clients[i%2], auditor: auditor, project: server.AddProject(fmt.Sprint("group/app", i), soakJobs...),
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
	if r.Header.Get(auditHeader) != "" {
		return gitlabcitest.Fault{}
	}
	assertNoSecret(s.t, r.Path+"?"+r.Query.Encode())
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
	fault := faults[s.roll(len(faults))]
	if fault.Status >= 500 && s.roll(2) == 0 { // Some proxies quote the request.
		fault.Body = string(sharedtest.Must(json.Marshal(map[string]string{"message": r.Header.Get("Authorization") + " " + string(r.Body)})))
	}
	return fault
}

// auditHeader marks the requests of the test itself, which meet no fault.
const auditHeader = "X-Audit"

// secretValue is that of every variable and hook token.
const secretValue = "a-value-to-keep-secret"

// secret also matches the test server's access tokens and trigger tokens.
var secret = regexp.MustCompile(secretValue + `|gl(pat|ptt)-[\w-]{8}`)

func assertNoSecret(t *testing.T, text string) {
	if secret.MatchString(text) {
		t.Helper()
		t.Errorf("a secret shows in: %s", text)
	}
}

var declinedStream = regexp.MustCompile("graceful shutdown GOAWAY|REFUSED_STREAM")

func (s *soak) observe(_ context.Context, a gitlabci.Attempt) {
	if a.Err != nil {
		assertNoSecret(s.t, a.Err.Error())
	}
	if a.Method == http.MethodPost && a.Err != nil && declinedStream.MatchString(a.Err.Error()) {
		s.count("declined")
		assert.Positive(s.t, a.Wait, "a declined write is sent again: %v", a.Err)
	}
}
