package gitlabci_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

var (
	soakCalls = flag.Int("soak.calls", 10_240, "calls that TestSoak makes over HTTP/1; a quarter as many follow over HTTP/2")
	soakSeed  = flag.Uint64("soak.seed", 1, "seed of TestSoak's calls and faults")
)

const soakWorkers = 64

var (
	soakLog  = numberedLog(40)
	soakJobs = jobs{
		{Name: "build", Log: soakLog, Artifacts: map[string]string{"out": soakLog}},
		{Name: "deploy", Manual: true, AllowFailure: true}, {Name: "unit", Fail: true},
	}
	soakFaults = []gitlabcitest.Fault{
		{Status: 502}, {Status: 429}, {Status: 409}, {Drop: true}, {Latency: time.Hour},
		{Status: 500, AfterEffect: true}, {Status: 504, AfterEffect: true}, {Drop: true, AfterEffect: true},
		{Latency: time.Hour, AfterEffect: true}, {Cut: true, BodyBytes: 60}, {Stall: true, BodyBytes: 20},
	}
)

// The seed fixes what is drawn; which call meets which fault is up to the scheduler.
// The test is not parallel, since it looks for goroutines that are left.
func TestSoak(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { soak(t, newServer(t), *soakCalls) })
	synctest.Test(t, func(t *testing.T) { soak(t, newServer(t, gitlabcitest.WithTLS()), *soakCalls/4) })
}

func soak(t *testing.T, server *gitlabcitest.Server, calls int) {
	t.Helper()
	transport := newCountingTransport(server)
	// With 20 attempts, no write that is harmless to repeat runs out of them.
	client := server.Client(gitlabci.WithHTTPClient(&http.Client{Transport: transport}), gitlabci.WithRetry(gitlabci.RetryPolicy{MaxAttempts: 20}))
	var mu sync.Mutex
	var attempts, faulted int
	dice := rand.New(rand.NewPCG(*soakSeed, 0))
	server.InjectFunc(func(gitlabcitest.Request) gitlabcitest.Fault {
		mu.Lock()
		defer mu.Unlock()
		if attempts++; dice.IntN(3) > 0 {
			return gitlabcitest.Fault{}
		}
		faulted++
		return soakFaults[dice.IntN(len(soakFaults))]
	})

	workers := make([]*soakWorker, soakWorkers)
	var working sync.WaitGroup
	for i := range workers {
		w := &soakWorker{
			t: t, server: server, client: client, project: server.AddProject(fmt.Sprint("group/app", i), soakJobs...),
			dice: rand.New(rand.NewPCG(*soakSeed, uint64(i+1))), writes: map[string]error{},
		}
		workers[i] = w
		working.Go(func() {
			for n := range calls / soakWorkers {
				w.call(fmt.Sprint("n", n))
			}
		})
	}
	working.Wait()
	server.InjectFunc(nil)

	synctest.Wait() // net/http retires a canceled HTTP/2 stream in the background
	transport.CloseIdleConnections()
	synctest.Wait()
	assert.Zero(t, transport.connections.Load(), "connections left open")
	assert.Zero(t, transport.bodies.Load(), "reply bodies left open")
	stacks := make([]byte, 1<<22)
	for stack := range strings.SplitSeq(string(stacks[:runtime.Stack(stacks, true)]), "\n\n") {
		if strings.Contains(stack, "synctest bubble") {
			assert.NotRegexp(t, `gitlabci(/internal/transport)?\.|net/http\.\(\*(persistConn|http2ClientConn)`, stack, "a goroutine is left")
		}
	}

	outcomes := map[string]int{}
	for _, w := range workers {
		w.audit(outcomes)
	}
	t.Logf("%d calls, %d attempts, %d faulted; writes: %v", calls, attempts, faulted, outcomes)
	assert.InDelta(t, 1.0/3, float64(faulted)/float64(attempts), 0.03)
	for _, outcome := range []string{"done", "unknown, done", "unknown, not done"} {
		assert.Positive(t, outcomes[outcome], outcome)
	}
}

// countingTransport counts what is open. Bodies count apart, since one that was
// read to its end gives up its connection whether or not it is closed.
type countingTransport struct {
	*http.Transport
	connections, bodies atomic.Int64
}

func newCountingTransport(server *gitlabcitest.Server) *countingTransport {
	t := &countingTransport{Transport: server.HTTPClient().Transport.(*http.Transport).Clone()}
	dial := t.DialContext
	t.DialContext = func(x context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(x, network, address)
		if err != nil {
			return nil, err
		}
		return countedConn{conn, countUntilClosed(&t.connections, conn)}, nil
	}
	return t
}

func (t *countingTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := t.Transport.RoundTrip(req)
	if err == nil {
		resp.Body = countedBody{resp.Body, countUntilClosed(&t.bodies, resp.Body)}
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

	pipelines []*gitlabci.Pipeline // known to exist
	jobs      []*gitlabci.Job      // of the last of them
	writes    map[string]error     // by "kind ref"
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
		w.jobs = must(c.Jobs.ListForPipeline(w.project, last.ID, nil).Collect(x)) // unit, deploy, build
	case choice == 0 && fresh("deploy "+last.Ref):
		w.writes["deploy "+last.Ref] = errOf(c.Jobs.Play(x, w.project, w.jobs[1].ID, nil))
	case choice == 1 && fresh("unit "+last.Ref):
		w.writes["unit "+last.Ref] = errOf(c.Pipelines.Retry(x, w.project, last.ID))
	case choice == 2 && fresh("build "+last.Ref):
		w.writes["build "+last.Ref] = errOf(c.Jobs.Retry(x, w.project, w.jobs[2].ID, nil))
	case choice == 3:
		w.writes["variable "+name] = errOf(c.Variables.Create(x, w.project, &gitlabci.CreateVariableOptions{Key: name}))
	case choice == 4 && oldest != last && fresh("deploy "+oldest.Ref) && fresh("unit "+oldest.Ref) && fresh("build "+oldest.Ref):
		w.writes["delete "+oldest.Ref], w.pipelines = c.Pipelines.Delete(x, w.project, oldest.ID), w.pipelines[1:]
		delete(w.writes, "pipeline "+oldest.Ref)
	case choice == 5:
		assert.Equal(w.t, soakLog, must(readAll(c.Jobs.Log(x, w.project, w.jobs[2].ID, nil))))
	case choice == 6:
		archive := must(readAll(c.Artifacts.Open(x, w.project, gitlabci.ArtifactSource{JobID: w.jobs[2].ID})))
		assert.Len(w.t, archive, int(w.jobs[2].ArtifactsFile.Size))
	case choice == 7:
		ids := pipelineIDs(must(c.Pipelines.List(w.project, &gitlabci.ListPipelinesOptions{ListOptions: gitlabci.ListOptions{PerPage: 6}}).Collect(x)))
		assert.Subset(w.t, ids, mapped(w.pipelines, func(p *gitlabci.Pipeline) int64 { return p.ID }))
		assert.Len(w.t, slices.Compact(slices.Sorted(slices.Values(ids))), len(ids))
	default:
		assert.Equal(w.t, last.Ref, must(c.Pipelines.Get(x, w.project, last.ID)).Ref)
	}
}

// audit holds each write's result against what the server has.
func (w *soakWorker) audit(outcomes map[string]int) {
	x, c, effects := w.t.Context(), w.server.Client(), map[string]int{}
	for _, p := range must(c.Pipelines.List(w.project, nil).Collect(x)) {
		effects["pipeline "+p.Ref]++
		effects["build "+p.Ref], effects["unit "+p.Ref] = -1, -1 // the first runs are no writes of ours
	}
	for _, j := range must(c.Jobs.List(w.project, nil).Collect(x)) {
		if !j.StartedAt.IsZero() {
			effects[j.Name+" "+j.Ref]++
		}
	}
	for _, v := range must(c.Variables.List(w.project, nil).Collect(x)) {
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
