package gitlabci_test

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/go-retryablehttp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func create(x ctx, c client) error {
	return errOf(c.Pipelines.Create(x, app, &gitlabci.CreatePipelineOptions{Ref: "main"}))
}

func cancelPipeline(x ctx, c client) error { return errOf(c.Pipelines.Cancel(x, app, 1001)) }

func silent(r *http.Request) (*http.Response, error) {
	<-r.Context().Done()
	return nil, r.Context().Err()
}

func TestWhatIsRetried(t *testing.T) {
	type fate int
	const (
		retried fate = iota
		unknown
		failed
	)
	type scenario struct {
		first           responder
		harmless, other fate
	}
	cases := map[string]scenario{
		"DNS":             {fail(&net.DNSError{Err: "no such host"}), retried, retried},
		"refused":         {fail(&net.OpError{Op: "dial", Err: syscall.ECONNREFUSED}), retried, retried},
		"429":             {answer(429, ""), retried, retried},
		"lock":            {answer(409, `{"message":"409 Conflict: Resource lock"}`), retried, retried},
		"reset":           {fail(&net.OpError{Op: "read", Err: syscall.ECONNRESET}), retried, unknown},
		"EOF":             {fail(io.EOF), retried, unknown},
		"silence":         {silent, retried, unknown},
		"cut body":        {cutAfter(3, answer(201, `{"id":1}`)), retried, unknown},
		"cut 403":         {cutAfter(3, answer(403, `{"message":"no"}`)), failed, failed},
		"unreadable 2xx":  {answer(201, "<html>"), unknown, unknown},
		"507":             {answer(507, ""), unknown, unknown},
		"other conflict":  {answer(409, `{"message":"Action temporarily disabled."}`), failed, failed},
		"too many":        {answer(400, `{"message":{"base":["Too many pipelines created"]}}`), failed, failed},
		"bad certificate": {fail(&tls.CertificateVerificationError{Err: errors.New("expired")}), failed, failed},
	}
	for _, status := range []int{500, 502, 503, 504, 520, 524} {
		cases[strconv.Itoa(status)] = scenario{answer(status, ""), retried, unknown}
	}
	for _, status := range []int{401, 404, 408, 422, 501} {
		cases[strconv.Itoa(status)] = scenario{answer(status, ""), failed, failed}
	}
	each(t, cases, func(t *testing.T, c scenario) {
		for _, write := range []struct {
			call func(ctx, client) error
			want fate
		}{{cancelPipeline, c.harmless}, {create, c.other}} {
			server := play(c.first, ok(`{"id":1}`))
			err := write.call(t.Context(), server.client(t))
			assert.Equal(t, write.want == retried, err == nil, "%v", err)
			assert.Equal(t, write.want == retried, len(server.sent()) == 2)
			assert.Equal(t, write.want == unknown, errors.Is(err, gitlabci.ErrOutcomeUnknown), "%v", err)
		}
	})
}

// The same, on real connections: what counts is the server's own state.
func TestFaultAfterEffectNeverStartsASecondPipeline(t *testing.T) {
	t.Parallel()
	faults := map[string]gitlabcitest.Fault{
		"502": {Status: 502}, "drop": {Drop: true}, "cut": {Cut: true, BodyBytes: 10}, "stall": {Stall: true}, "latency": {Latency: time.Hour},
	}
	for protocol, opts := range map[string][]gitlabcitest.Option{"HTTP/1.1": nil, "HTTP/2.0": {gitlabcitest.WithTLS()}} {
		t.Run(protocol, func(t *testing.T) {
			each(t, faults, func(t *testing.T, fault gitlabcitest.Fault) {
				server := newServer(t, opts...)
				server.AddProject(string(app), gitlabcitest.Job{Name: "unit"})
				// A used connection and this header are what net/http needs to resend a POST.
				resp, err := server.HTTPClient().Get(server.URL)
				require.NoError(t, err)
				must(io.Copy(io.Discard, resp.Body))
				require.NoError(t, resp.Body.Close())
				assert.Equal(t, protocol, resp.Proto)
				client := server.Client(gitlabci.WithHeader("Idempotency-Key", "1"))

				fault.AfterEffect = true
				server.Inject("POST", "", 1, fault)
				require.ErrorIs(t, create(t.Context(), client), gitlabci.ErrOutcomeUnknown)
				server.Inject("GET", "", 2, fault)
				assert.Len(t, must(client.Pipelines.List(app, nil).Collect(t.Context())), 1)
			})
		})
	}
}

func TestCallersRetryingTransportCannotResendAWrite(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		server.AddProject(string(app), gitlabcitest.Job{Name: "unit"})
		server.Inject("POST", "", 1, gitlabcitest.Fault{Status: 502, AfterEffect: true})
		eager := retryablehttp.NewClient()
		eager.HTTPClient, eager.Logger = server.HTTPClient(), nil

		require.ErrorIs(t, create(t.Context(), server.Client(gitlabci.WithHTTPClient(eager.StandardClient()))), gitlabci.ErrOutcomeUnknown)
		assert.Len(t, server.Requests(), 1)
	})
}

func TestCallersRetryingTransportChangesNothingForARead(t *testing.T) {
	each(t, map[string]int{"unavailable": 503, "rate limited": 429}, func(t *testing.T, status int) {
		server := play(answer(status, ""))
		eager := retryablehttp.NewClient()
		eager.HTTPClient, eager.Logger = &http.Client{Transport: server}, nil

		err := errOf(clientOn(t, server, gitlabci.WithHTTPClient(eager.StandardClient())).Pipelines.Get(t.Context(), app, 7))
		require.ErrorIs(t, err, map[int]error{503: gitlabci.ErrUnavailable, 429: gitlabci.ErrRateLimited}[status])
		assert.Len(t, server.sent(), 5)
	})
}

func TestWriteThatNeverConnectsIsNotInDoubt(t *testing.T) {
	t.Parallel()
	untrusted, gone := gitlabcitest.NewServer(gitlabcitest.WithTLS()), gitlabcitest.NewServer()
	defer untrusted.Close()
	gone.Close()
	for url, want := range map[string]int{untrusted.URL: 1, gone.URL: 5} {
		attempts := 0
		err := create(t.Context(), must(gitlabci.NewClient(gitlabci.WithBaseURL(url), gitlabci.WithRetry(gitlabci.RetryPolicy{MaxWait: 1}),
			gitlabci.WithObserver(func(ctx, gitlabci.Attempt) { attempts++ }))))
		require.Error(t, err)
		assert.NotErrorIs(t, err, gitlabci.ErrOutcomeUnknown)
		assert.Equal(t, want, attempts, err)
	}
}

func TestRepeatedDelete(t *testing.T) {
	gone := answer(404, `{"message":"404 Not found"}`)
	type scenario struct {
		replies []responder
		want    error
	}
	each(t, map[string]scenario{
		"after a lost answer":   {[]responder{fail(io.EOF), answer(429, ""), gone}, nil},
		"after a 502":           {[]responder{answer(502, ""), gone}, nil},
		"never there":           {[]responder{gone}, gitlabci.ErrNotFound},
		"after a mere 429":      {[]responder{answer(429, ""), gone}, gitlabci.ErrNotFound},
		"with no such route":    {[]responder{answer(502, ""), answer(404, `{"error":"404 Not Found"}`)}, errors.ErrUnsupported},
		"where gone may be 400": {[]responder{answer(502, ""), answer(400, "")}, gitlabci.ErrOutcomeUnknown},
		"with a proxy's page":   {[]responder{answer(502, ""), answer(404, "<html>")}, gitlabci.ErrOutcomeUnknown},
		"out of attempts":       {[]responder{answer(429, ""), fail(io.EOF), answer(429, "")}, gitlabci.ErrOutcomeUnknown},
	}, func(t *testing.T, c scenario) {
		assert.ErrorIs(t, play(c.replies...).client(t).Pipelines.Delete(t.Context(), app, 1), c.want)
	})
}

func TestContextEnds(t *testing.T) {
	type scenario struct {
		reply   responder
		call    func(ctx, client) error
		after   time.Duration
		unknown bool
	}
	read := func(x ctx, c client) error { return errOf(c.Jobs.Current(x)) }
	each(t, map[string]scenario{
		"before a write":           {silent, create, 0, false},
		"during a write":           {silent, create, time.Second, true},
		"during a harmless write":  {silent, cancelPipeline, time.Second, true},
		"during a read":            {silent, read, time.Second, false},
		"between tries of a write": {answer(429, ""), create, time.Second, false},
		"after a doubtful try":     {answer(502, ""), cancelPipeline, time.Second, true},
	}, func(t *testing.T, c scenario) {
		x, cancel := context.WithTimeoutCause(t.Context(), c.after, errors.New("the caller's own cause"))
		defer cancel()
		server, began := play(c.reply), time.Now()
		err := c.call(x, server.client(t))
		require.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Equal(t, c.unknown, errors.Is(err, gitlabci.ErrOutcomeUnknown), err)
		assert.Equal(t, c.after, time.Since(began))
		assert.Equal(t, c.after > 0, len(server.sent()) > 0)
	})
}

func TestWaitsAsTheServerAsks(t *testing.T) {
	serverTime := time.Date(2031, 5, 5, 12, 0, 0, 0, time.UTC) // far from the bubble's
	date := func(d time.Duration) string { return serverTime.Add(d).Format(http.TimeFormat) }
	reset := strconv.FormatInt(serverTime.Unix()+40, 10)
	type scenario struct {
		reply    responder
		from, to time.Duration
	}
	const s, ms = time.Second, time.Millisecond
	each(t, map[string]scenario{
		"seconds":                {answer(429, "", "Retry-After", "7", "RateLimit-Reset", reset, "Date", date(0)), 7 * s, 7 * s},
		"a date":                 {answer(503, "", "Retry-After", date(9*s), "Date", date(0)), 9 * s, 9 * s},
		"the reset":              {answer(429, "", "RateLimit-Reset", reset, "Date", date(0)), 40 * s, 40 * s},
		"not a reset in passing": {answer(502, "", "RateLimit-Reset", reset, "RateLimit-Remaining", "9", "Date", date(0)), 250 * ms, 375 * ms},
		"not nonsense":           {answer(429, "", "Retry-After", "-5", "RateLimit-Reset", "soon"), 250 * ms, 375 * ms},
		"not the past":           {answer(429, "", "Retry-After", date(-s), "Date", date(0)), 250 * ms, 375 * ms},
	}, func(t *testing.T, c scenario) {
		server := play(c.reply, ok("{}"))
		must(server.client(t).Jobs.Current(t.Context()))
		assert.GreaterOrEqual(t, server.pauses()[0], c.from)
		assert.LessOrEqual(t, server.pauses()[0], c.to)
	})
}

func TestTooLongAWaitIsReturnedAtOnce(t *testing.T) {
	bubble(t, func(t *testing.T) {
		x, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		for seconds, x := range map[int]context.Context{66: t.Context(), 11: x} {
			began := time.Now()
			var refusal *gitlabci.APIError
			require.ErrorAs(t, errOf(play(answer(429, "", "Retry-After", strconv.Itoa(seconds))).client(t).Jobs.Current(x)), &refusal)
			assert.Equal(t, time.Duration(seconds)*time.Second, refusal.RetryAfter)
			assert.Zero(t, time.Since(began))
		}
	})
}

func TestBackoffDoublesAndEndsWithTheLastRefusal(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := play(answer(502, ""), answer(502, ""), answer(502, ""), answer(502, ""), answer(503, `{"message":"maintenance"}`))
		_, err := server.client(t, gitlabci.WithRetry(gitlabci.RetryPolicy{MinWait: time.Second, MaxWait: 7 * time.Second})).Jobs.Current(t.Context())

		assert.EqualError(t, err, "gitlabci: GET "+host+"/api/v4/job: 503 maintenance")
		for i, want := range [][2]float64{{1, 1.5}, {2, 3}, {4, 6}, {7, 7}} {
			assert.InDelta(t, (want[0]+want[1])/2, server.pauses()[i].Seconds(), (want[1]-want[0])/2)
		}
	})
}

func TestSpentQuotaHoldsBackEveryone(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t, gitlabcitest.WithQuota(10, time.Minute))
		server.AddProject(string(app))
		client, began := server.Client(), time.Now()
		list := func(c *gitlabci.Client) { must(c.Pipelines.List(app, nil).Page(t.Context())) }
		for range 10 {
			list(client)
		}
		assert.Zero(t, time.Since(began), "no throttling while there is quota")

		var callers sync.WaitGroup
		for range 10 {
			callers.Go(func() { list(must(client.With(gitlabci.WithToken(server.Token)))) })
		}
		callers.Wait()
		assert.Equal(t, time.Minute, time.Since(began))
		assert.Len(t, server.Requests(), 20, "none was refused")

		short, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		require.ErrorIs(t, errOf(client.Jobs.Current(short)), gitlabci.ErrRateLimited)
		require.ErrorIs(t, errOf(must(client.With(gitlabci.WithToken("other"), noRetries)).Jobs.Current(t.Context())), gitlabci.ErrRateLimited)
		assert.Equal(t, time.Minute, time.Since(began), "neither a short deadline nor another token is held back")
	})
}

func TestLimitOnOneActionHoldsBackOnlyThatCall(t *testing.T) {
	bubble(t, func(t *testing.T) {
		client := play(answer(429, "", "Retry-After", "60", "RateLimit-Name", "cancel", "RateLimit-Remaining", "1999"), ok("{}")).client(t)
		var canceling sync.WaitGroup
		canceling.Go(func() { assert.NoError(t, cancelPipeline(t.Context(), client)) })
		time.Sleep(time.Second)
		began := time.Now()
		must(client.Jobs.Current(t.Context()))
		assert.Zero(t, time.Since(began))
		canceling.Wait()
	})
}

type limiterFunc func(context.Context) error

func (f limiterFunc) Wait(x context.Context) error { return f(x) }

func TestLimiterIsAskedBeforeEachAttempt(t *testing.T) {
	bubble(t, func(t *testing.T) {
		asked, down := 0, errors.New("limiter is down")
		server := play(answer(429, ""))
		err := create(t.Context(), server.client(t, gitlabci.WithRateLimiter(limiterFunc(func(context.Context) error {
			asked++
			return map[int]error{3: down}[asked]
		}))))
		require.ErrorIs(t, err, down)
		assert.NotErrorIs(t, err, gitlabci.ErrOutcomeUnknown)
		assert.Len(t, server.sent(), 2)
	})
}

func TestIdleTimeoutCountsOnlyTheServersSilence(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		server.AddProject(string(app), gitlabcitest.Job{Name: "unit", Log: string(make([]byte, 1<<20))})
		client := server.Client(noRetries)
		start(t, client)

		log := must(client.Jobs.Log(t.Context(), app, 5001, nil))
		must(io.CopyN(io.Discard, log, 10))
		time.Sleep(time.Hour)
		assert.Len(t, must(readAll(log, nil)), 1<<20-10)

		server.Inject("", "", 1, gitlabcitest.Fault{Stall: true, BodyBytes: 10})
		began := time.Now()
		require.ErrorIs(t, errOf(readAll(client.Jobs.Log(t.Context(), app, 5001, nil))), os.ErrDeadlineExceeded)
		assert.Equal(t, 90*time.Second, time.Since(began))
	})
}

func TestRefusalAfterALockIsInDoubtOnlyForWhatStartsJobs(t *testing.T) {
	type scenario struct {
		call    func(ctx, client) error
		unknown bool
	}
	each(t, map[string]scenario{
		"play":             {func(x ctx, c client) error { return errOf(c.Jobs.Play(x, app, 1, nil)) }, true},
		"retry a job":      {func(x ctx, c client) error { return errOf(c.Jobs.Retry(x, app, 1, nil)) }, true},
		"retry a pipeline": {func(x ctx, c client) error { return errOf(c.Pipelines.Retry(x, app, 1)) }, true},
		"play through Do":  {func(x ctx, c client) error { return c.Do(x, "POST", "projects/1/jobs/1/play", nil, nil, nil) }, true},
		"create":           {create, false},
		"play a schedule":  {func(x ctx, c client) error { return c.PipelineSchedules.Play(x, app, 1) }, false},
		"a key named retry": {func(x ctx, c client) error {
			return c.Variables.Delete(x, app, gitlabci.VariableID{Key: "retry"})
		}, false},
	}, func(t *testing.T, c scenario) {
		server := play(answer(409, `{"message":"409 Conflict: Resource lock"}`), answer(400, `{"message":"400 Bad request - Unplayable Job"}`))
		err := c.call(t.Context(), server.client(t))
		require.ErrorIs(t, err, gitlabci.ErrInvalid)
		assert.Equal(t, c.unknown, errors.Is(err, gitlabci.ErrOutcomeUnknown))
		assert.Len(t, server.sent(), 2)
	})
}

func TestLaterLocksGiveAPlayNoMoreTime(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := play(answer(409, `{"message":"409 Conflict: Resource lock"}`, "Retry-After", "4"))
		client := clientOn(t, server, gitlabci.WithRetry(gitlabci.RetryPolicy{MaxAttempts: 10}))
		require.ErrorIs(t, errOf(client.Jobs.Play(t.Context(), app, 1, nil)), gitlabci.ErrOutcomeUnknown)
		assert.Len(t, server.sent(), 3, "after 0, 4 and 8 seconds")
	})
}

func TestUnpagedListOfEmptyItemsIsRefused(t *testing.T) {
	t.Parallel()
	list := func(item string, n int) client {
		return play(ok("[" + strings.Repeat(item+",", n-1) + item + "]")).client(t)
	}
	for _, c := range []client{list("{}", 2000), list("null", 2000), list("{}"+strings.Repeat(" ", 64), 100_001)} {
		assert.ErrorIs(t, errOf(c.Pipelines.Variables(t.Context(), app, 1)), gitlabci.ErrTooLarge)
		assert.ErrorIs(t, errOf(c.Runners.Managers(t.Context(), 1)), gitlabci.ErrTooLarge)
	}
	const variable = `{"variable_type":"env_var","key":"SHARD_1","value":"on","raw":false}`
	assert.Len(t, must(list(variable, 50_000).Pipelines.Variables(t.Context(), app, 1)), 50_000)
}
