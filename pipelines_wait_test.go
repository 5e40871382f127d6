package gitlabci_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"syscall"
	"testing"
	"time"

	"github.com/jarcoal/httpmock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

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
		"failed":                         {"failed", "pending", "/jobs", nothing, "skipped"},
		"canceled":                       {"canceled", "running", "/bridges", nothing, "skipped"},
		"manual":                         {"manual", "pending", "/jobs", nothing, "skipped"},
		"success, after our own retry":   {"success", "pending", "/jobs", retry, "skipped"},
		"a new job not yet queued":       {"failed", "created", "/jobs", retry, "skipped"},
		"success, after another's retry": {"success", "created", "/jobs", nothing, "skipped"},
		"but failed is failed":           {"failed", "failed", "/jobs", retry, "failed"},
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

// turns answers with first until d has passed, and then with then.
func turns(d time.Duration, first, then responder) *script {
	began := time.Now()
	return play(func(r *http.Request) (*http.Response, error) {
		if time.Since(began) < d {
			return first(r)
		}
		return then(r)
	})
}

func pipelineIn(status gitlabci.Status) responder {
	return ok(fmt.Sprintf(`{"id":7,"status":%q,"updated_at":"2026-03-01T10:00:00Z"}`, status))
}

func TestWaitJudgesAStatusByTheJobs(t *testing.T) {
	type scenario struct {
		status        gitlabci.Status
		jobs, bridges string
		// doubt is 0 for a status that is believed, and an hour for one that never is.
		doubt time.Duration
	}
	const idle, active = 115 * time.Second, time.Hour
	each(t, map[string]scenario{
		"a green deploy is run again":    {"success", `{"id":1,"status":"success"},{"id":2,"status":"created"}`, "", idle},
		"and has been queued":            {"success", `{"id":2,"status":"pending"}`, "", active},
		"a play in a child":              {"success", `{"id":1,"status":"success"}`, `{"id":2,"status":"pending"}`, active},
		"a retry by another":             {"failed", `{"id":2,"status":"created"}`, "", idle},
		"which has passed already":       {"failed", `{"id":2,"status":"success"}`, "", idle},
		"a cancel at a manual job":       {"manual", `{"id":1,"status":"canceled"},{"id":2,"status":"canceled"}`, "", idle},
		"a retry before a manual job":    {"manual", `{"id":1,"status":"manual"},{"id":2,"status":"created","created_at":"2026-03-01T10:00:01Z"}`, "", idle},
		"a delayed job":                  {"failed", `{"id":1,"status":"failed"},{"id":2,"status":"scheduled"}`, "", active},
		"a job that is canceling":        {"canceled", `{"id":1,"status":"canceling"}`, "", active},
		"a status that is new to us":     {"failed", `{"id":1,"status":"failed"},{"id":2,"status":"novel"}`, "", active},
		"a child that runs again":        {"failed", "", `{"id":2,"status":"failed","downstream_pipeline":{"id":8,"status":"running"}}`, idle},
		"a child that has passed since":  {"failed", "", `{"id":2,"status":"failed","downstream_pipeline":{"id":8,"status":"success"}}`, idle},
		"no jobs":                        {"failed", "", "", 0},
		"jobs behind a manual one":       {"manual", `{"id":1,"status":"manual"},{"id":2,"status":"created","created_at":"2026-03-01T09:00:00Z"}`, "", 0},
		"a delay beside a manual job":    {"manual", `{"id":1,"status":"manual"},{"id":2,"status":"scheduled"}`, "", 0},
		"jobs that may fail":             {"success", `{"id":1,"status":"failed","allow_failure":true},{"id":2,"status":"canceled","allow_failure":true}`, "", 0},
		"an optional job":                {"success", `{"id":1,"status":"success"},{"id":2,"status":"manual","allow_failure":true}`, "", 0},
		"nothing but an optional job":    {"skipped", `{"id":1,"status":"manual","allow_failure":true}`, "", 0},
		"failed outweighs canceled":      {"failed", `{"id":1,"status":"canceled"}`, `{"id":2,"status":"failed"}`, 0},
		"a child that nobody waits for":  {"success", "", `{"id":2,"status":"success","downstream_pipeline":{"id":8,"status":"running"}}`, 0},
		"canceled, with a job that went": {"canceled", `{"id":1,"status":"success"},{"id":2,"status":"canceled"}`, "", 0},
	}, func(t *testing.T, c scenario) {
		began := time.Now()
		got := ends(t, func() routed {
			return routed{
				"/pipelines/7": turns(active, pipelineIn(c.status), pipelineIn("skipped")), "/pipelines/8": statuses(8, "running"),
				"/7/jobs": turns(active, ok("["+c.jobs+"]"), ok("[]")), "/7/bridges": turns(active, ok("["+c.bridges+"]"), ok("[]")),
			}
		}, func(*gitlabci.Client) {})
		assert.Equal(t, c.doubt != active, got == c.status)
		assert.InDelta(t, 2*c.doubt.Seconds(), time.Since(began).Seconds(), c.doubt.Seconds()/100, "once for Wait, and once for Watch")
	})
}

func TestWaitOnAMockThatKnowsOnlyThePipeline(t *testing.T) {
	each(t, map[string]responder{"no responder": httpmock.NewMockTransport().RoundTrip, "404": answer(404, ""), "the same reply": pipelineIn("success")},
		func(t *testing.T, other responder) {
			for _, status := range []gitlabci.Status{"success", "failed", "manual"} {
				client := clientOn(t, routed{"/pipelines/7": play(pipelineIn(status)), "/jobs": play(other), "/bridges": play(other)})
				assert.Equal(t, status, must(client.Pipelines.Wait(t.Context(), app, 7, nil)).Status)
			}
			assert.Zero(t, time.Since(bubbleStart))

			client := clientOn(t, routed{"/pipelines/7": statuses(7, "failed", "success"), "/jobs": jobsIn("pending", "success"), "/bridges": play(other)})
			assert.Equal(t, gitlabci.StatusSuccess, must(client.Pipelines.Wait(t.Context(), app, 7, nil)).Status, "a job that can be read still counts")
		})
}

// http2Fault fails as a stream of HTTP/2 does: on a connection, with an error of no known type.
func http2Fault(r *http.Request) (*http.Response, error) {
	httptrace.ContextClientTrace(r.Context()).GetConn("gitlab.example.com:443")
	return nil, errors.New("stream error: stream ID 3; INTERNAL_ERROR")
}

func TestWaitAsksForTheJobsAgainAfterAPassingError(t *testing.T) {
	each(t, map[string]responder{
		"500": answer(500, ""), "503": answer(503, ""), "429": answer(429, ""), "cut": cutAfter(3, jobsIn("running").RoundTrip),
		"closed": fail(io.EOF), "reset": fail(syscall.ECONNRESET), "HTTP/2": http2Fault,
	}, func(t *testing.T, down responder) {
		client := clientOn(t, routed{
			"/pipelines/7": turns(time.Hour, pipelineIn("success"), pipelineIn("canceled")), "/bridges": play(answer(404, "")),
			"/jobs": turns(100*time.Second, down, turns(time.Hour, ok(`[{"id":1,"status":"running"}]`), ok("[]")).RoundTrip),
		})
		assert.Equal(t, gitlabci.StatusCanceled, must(client.Pipelines.Wait(t.Context(), app, 7, nil)).Status)
	})
}

// bubbleStart is the time at which every bubble begins.
var bubbleStart = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

func TestWaitMakesDoWithJobsThatStayUnreadable(t *testing.T) {
	bubble(t, func(t *testing.T) {
		client := clientOn(t, routed{"/pipelines/7": statuses(7, "failed"), "/jobs": play(answer(502, ""))}, noRetries)
		assert.Equal(t, gitlabci.StatusFailed, must(client.Pipelines.Wait(t.Context(), app, 7, nil)).Status)
		assert.Equal(t, 115*time.Second, time.Since(bubbleStart))

		began := time.Now()
		client = clientOn(t, routed{"/pipelines/7": statuses(7, "failed"), "/jobs": jobsIn("success"), "/bridges": play(answer(401, ""))})
		must(client.Pipelines.Wait(t.Context(), app, 7, nil))
		assert.Zero(t, time.Since(began), "a trigger job may have failed it")
	})
}

func TestSuccessThatWaitSawComing(t *testing.T) {
	each(t, map[string]func(ctx, client){
		"costs no request":         nil,
		"unless we retry a job":    func(x ctx, c client) { must(c.Jobs.Retry(x, app, 1, nil)) },
		"unless we play a job":     func(x ctx, c client) { must(c.Jobs.Play(x, app, 1, nil)) },
		"unless we retry it whole": func(x ctx, c client) { must(must(c.With(noRetries)).Pipelines.Retry(x, app, 7)) },
	}, func(t *testing.T, reopen func(ctx, client)) {
		listed, written := jobsIn("created", "success"), play(answer(201, "{}"))
		client := clientOn(t, routed{"/pipelines/7": statuses(7, "running", "success"), "/jobs": listed, "/retry": written, "/play": written})
		must(client.Jobs.Retry(t.Context(), app, 1, nil))
		want := 0
		if reopen != nil {
			want = 2
			time.AfterFunc(time.Millisecond, func() { reopen(t.Context(), client) })
		}
		must(client.Pipelines.Wait(t.Context(), app, 7, nil))
		assert.Len(t, listed.sent(), want)
	})
}

func TestWaitSeesACancelBelowAMirror(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t, gitlabcitest.WithLag(10*time.Second))
		server.AddProject(string(app), gitlabcitest.Job{Name: "child", Mirror: true, Child: jobs{{Name: "deploy", Manual: true}}})
		client := server.Client()
		id := start(t, client)
		require.Equal(t, gitlabci.StatusManual, must(client.Pipelines.Wait(t.Context(), app, id, nil)).Status)
		must(server.Client().Pipelines.Cancel(t.Context(), app, id+1))
		assert.Equal(t, gitlabci.StatusCanceled, must(client.Pipelines.Wait(t.Context(), app, id, nil)).Status)
	})
}

func TestWaitDoubtsEachStaleStatusAfresh(t *testing.T) {
	bubble(t, func(t *testing.T) {
		faults := 0
		_, c, ctx := overTime(t, func(route string, _ *http.Request, at time.Duration) (int, string) {
			// It is retried at 0 and again at 5 min; each time the first read of the jobs gets one 500.
			stale := at < time.Second || at > 5*time.Minute && at < 5*time.Minute+20*time.Second
			s := "running"
			if at > 10*time.Minute {
				s = "success"
			}
			switch route {
			case "GET /pipelines/1":
				if stale {
					s = "failed"
				}
				return 200, `{"id":1,"status":"` + s + `"}`
			case "GET /pipelines/1/jobs":
				if faults++; faults <= 2 {
					return 500, `{}`
				}
				return 200, `[{"id":5,"name":"a","status":"` + s + `"}]`
			}
			return 200, `[]`
		})
		p, err := c.Pipelines.Wait(ctx, "1", 1, nil)
		require.NoError(t, err)
		assert.Equal(t, gitlabci.StatusSuccess, p.Status)
	})
}
