package gitlabci_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

// jobsIn answers with a list of one job in each status in turn.
func jobsIn(list ...gitlabci.Status) *script {
	return play(mapped(list, func(s gitlabci.Status) responder { return ok(fmt.Sprintf(`[{"id":9,"name":"unit","status":%q}]`, s)) })...)
}

func TestWaitEndsOnlyAtRest(t *testing.T) {
	alive := []gitlabci.Status{"created", "waiting_for_resource", "preparing", "pending", "running", "scheduled", "canceling", "something_new"}
	cases := map[string]gitlabci.Status{}
	for _, end := range []gitlabci.Status{"success", "failed", "canceled", "skipped", "manual"} {
		cases[string(end)] = end
	}
	each(t, cases, func(t *testing.T, end gitlabci.Status) {
		steps := append(slices.Clone(alive), end, "too far")
		client := clientOn(t, routed{"/pipelines/7": statuses(7, steps...), "/jobs/9": statuses(9, steps...)})
		assert.Equal(t, end, must(client.Pipelines.Wait(t.Context(), app, 7, nil)).Status)
		assert.Equal(t, end, must(client.Jobs.Wait(t.Context(), app, 9, nil)).Status)
	})
}

func TestWaitPace(t *testing.T) {
	bubble(t, func(t *testing.T) {
		const r, s = gitlabci.StatusRunning, time.Second
		server := statuses(9, r, r, r, r, r, r, r, r, "canceling", "canceled")
		must(server.client(t).Jobs.Wait(t.Context(), app, 9, nil))
		assert.Equal(t, []time.Duration{s, 1500e6, 2250e6, 3375e6, 5062500e3, 7593750e3, 10 * s, 10 * s, s}, server.pauses())

		server = statuses(9, "manual", "manual", "success")
		must(server.client(t).Jobs.Wait(t.Context(), app, 9, &gitlabci.WaitOptions{Interval: 3 * s, ThroughManual: true}))
		assert.Equal(t, []time.Duration{3 * s, 3 * s}, server.pauses())
	})
}

func TestWaitOutlastsAnOutage(t *testing.T) {
	each(t, map[string]responder{"502": answer(502, ""), "no route": fail(io.EOF), "long 429": answer(429, "", "Retry-After", "100")},
		func(t *testing.T, down responder) {
			assert.Equal(t, gitlabci.StatusSuccess, ends(t, func() routed {
				began := time.Now()
				return routed{"/pipelines/7": play(statuses(7, "running").steps[0], func(r *http.Request) (*http.Response, error) {
					if time.Since(began) < 3*time.Minute {
						return down(r)
					}
					return statuses(7, "success").RoundTrip(r)
				})}
			}, func(*gitlabci.Client) {}))
		})
}

func TestWaitEndsWithARefusalOrTheContext(t *testing.T) {
	type scenario struct {
		reply responder
		want  []error
		took  time.Duration
	}
	each(t, map[string]scenario{
		"401":         {answer(401, ""), []error{gitlabci.ErrUnauthorized}, time.Second},
		"403":         {answer(403, ""), []error{gitlabci.ErrForbidden}, time.Second},
		"404":         {answer(404, ""), []error{gitlabci.ErrNotFound}, time.Second},
		"still going": {ok(`{"status":"running"}`), []error{context.DeadlineExceeded}, time.Hour},
		"still down":  {answer(503, ""), []error{context.DeadlineExceeded, gitlabci.ErrUnavailable}, time.Hour},
	}, func(t *testing.T, c scenario) {
		x, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		began := time.Now()
		pipeline, err := play(ok(`{"status":"running"}`), c.reply).client(t).Pipelines.Wait(x, app, 7, nil)
		assert.Nil(t, pipeline)
		for _, want := range c.want {
			require.ErrorIs(t, err, want)
		}
		assert.Equal(t, c.took, time.Since(began))
	})
}

func TestPollWaitsAsLongAsTheServerAsks(t *testing.T) {
	bubble(t, func(t *testing.T) {
		wake := make(chan struct{}, 1)
		wake <- struct{}{}
		server := play(answer(429, "", "Retry-After", "100"), ok(`{"status":"success"}`))
		must(server.client(t).Jobs.Wait(t.Context(), app, 9, &gitlabci.WaitOptions{Wake: wake}))
		assert.Equal(t, []time.Duration{100 * time.Second}, server.pauses())
	})
}

func TestWakeMakesAPollDue(t *testing.T) {
	bubble(t, func(t *testing.T) {
		wake := make(chan struct{})
		time.AfterFunc(3*time.Second, func() {
			wake <- struct{}{}
			time.AfterFunc(2*time.Second, func() { close(wake) })
		})
		server, opts := statuses(9, "running", "running", "running", "success"), &gitlabci.WaitOptions{Interval: time.Minute, Wake: wake}
		must(server.client(t).Jobs.Wait(t.Context(), app, 9, opts))
		assert.Equal(t, []time.Duration{3 * time.Second, time.Minute, time.Minute}, server.pauses())
		assert.JSONEq(t, `{"Interval":60000000000,"ThroughManual":false,"FailIfBlocked":false}`, toJSON(t, opts))
	})
}

func TestWaitStillAsksTheCallersLimiter(t *testing.T) {
	bubble(t, func(t *testing.T) {
		asked := 0
		client := statuses(9, "running", "success").client(t, gitlabci.WithRateLimiter(limiterFunc(func(ctx) error { asked++; return nil })))
		must(client.Jobs.Wait(t.Context(), app, 9, nil))
		assert.Equal(t, 2, asked)
	})
}
