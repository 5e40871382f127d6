package gitlabci_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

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

// ends runs both ways of waiting for pipeline 7, which must agree.
func ends(t *testing.T, routes func() routed, before func(*gitlabci.Client)) gitlabci.Status {
	t.Helper()
	client := clientOn(t, routes())
	before(client)
	waited := must(client.Pipelines.Wait(t.Context(), app, 7, nil))

	client = clientOn(t, routes())
	before(client)
	var last gitlabci.Event
	for event, err := range client.Pipelines.Watch(t.Context(), app, 7, nil) {
		require.NoError(t, err)
		last = event
	}
	assert.Nil(t, last.Job)
	assert.Equal(t, waited, last.Pipeline)
	return waited.Status
}

func TestWaitSeesThroughAStaleStatus(t *testing.T) {
	nothing := func(*gitlabci.Client) {}
	retry := func(c *gitlabci.Client) { must(c.Jobs.Retry(context.Background(), app, 8, nil)) }
	type scenario struct {
		stale, job gitlabci.Status
		list       string
		before     func(*gitlabci.Client)
		want       gitlabci.Status
	}
	each(t, map[string]scenario{
		"failed":                        {"failed", "pending", "/jobs", nothing, "skipped"},
		"canceled":                      {"canceled", "running", "/bridges", nothing, "skipped"},
		"manual":                        {"manual", "pending", "/jobs", nothing, "skipped"},
		"success, after our own retry":  {"success", "pending", "/jobs", retry, "skipped"},
		"a new job not yet queued":      {"failed", "created", "/jobs", retry, "skipped"},
		"but jobs wait behind a manual": {"manual", "created", "/jobs", retry, "manual"},
		"but failed is failed":          {"failed", "failed", "/jobs", retry, "failed"},
	}, func(t *testing.T, c scenario) {
		assert.Equal(t, c.want, ends(t, func() routed {
			return routed{
				"/pipelines/7": statuses(7, c.stale, c.stale, "skipped"), c.list: jobsIn(c.job, c.job, "skipped"),
				"/retry": play(answer(201, `{"id":9,"pipeline":{"id":7}}`)),
			}
		}, c.before))
	})
}

func TestWaitMakesDoWithoutTheJobs(t *testing.T) {
	bubble(t, func(t *testing.T) {
		client := clientOn(t, routed{"/pipelines/7": statuses(7, "failed"), "/bridges": play(answer(401, ""))})
		assert.Equal(t, gitlabci.StatusFailed, must(client.Pipelines.Wait(t.Context(), app, 7, nil)).Status)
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
