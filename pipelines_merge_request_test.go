package gitlabci_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// phases answers with each body in turn, for a minute each.
func phases(bodies ...string) *script {
	began := time.Now()
	return play(func(r *http.Request) (*http.Response, error) {
		return ok(bodies[min(int(time.Since(began)/time.Minute), len(bodies)-1)])(r)
	})
}

// mergeRequestScene is merge request 7 as it goes through some phases. Its pipelines
// are in a fork that cannot be read, unless routes says otherwise.
type mergeRequestScene struct {
	phases []string
	routes func() routed
	opts   gitlabci.MergeRequestWaitOptions
	token  gitlabci.Option
	// found and ended are the pipelines that Find and Wait return, and err is Wait's.
	found, ended int64
	err          error
	took         time.Duration
}

func (s mergeRequestScene) client(t *testing.T) *gitlabci.Client {
	t.Helper()
	routes := routed{}
	if s.routes != nil {
		routes = s.routes()
	}
	routes["app/merge_requests/7"] = phases(s.phases...)
	opts := []gitlabci.Option{}
	if s.token != nil {
		opts = append(opts, s.token)
	}
	return clientOn(t, play(func(r *http.Request) (*http.Response, error) {
		for suffix, known := range routes {
			if strings.HasSuffix(r.URL.Path, suffix) {
				return known.RoundTrip(r)
			}
		}
		return answer(404, `{"message":"404 Not found"}`)(r)
	}), opts...)
}

func TestThePipelineThatDecidesAMergeRequest(t *testing.T) {
	const m = time.Minute
	open := func(sha, head string) string { return mergeRequestJSON("opened", sha, head) }
	detached := func(id int, sha string, status gitlabci.Status) string {
		return summaryJSON(id, "merge_request_event", "refs/merge-requests/7/head", sha, status)
	}
	train := func(id int, status gitlabci.Status) string {
		return summaryJSON(id, "merge_request_event", "refs/merge-requests/7/train", "7777", status)
	}
	car := func(status string, pipeline int) string {
		return fmt.Sprintf(`{"status":%q,"pipeline":{"id":%d}}`, status, pipeline)
	}
	ours, oldGreen, failed := gitlabci.MergeRequestWaitOptions{SHA: pushed}, detached(1, earlier, "success"), open(pushed, detached(2, pushed, "failed"))
	beforeTheTrain := func(sha string) func() routed {
		return func() routed {
			return routed{"/7/pipelines": listOf(train(3, "failed"), mergedResults(2, temporary, "success")), temporary: mergeOf(sha)}
		}
	}

	each(t, map[string]mergeRequestScene{
		"the last push's is still shown": {phases: []string{open(pushed, "null"), open(pushed, oldGreen), open(pushed, detached(2, pushed, "running")), failed}, found: 2, ended: 2, took: 3 * m},
		"the push is not shown yet":      {phases: []string{open(earlier, oldGreen), failed}, opts: ours, found: 2, ended: 2, took: m},
		"a later push is followed": {
			phases: []string{open(earlier, detached(1, earlier, "running")), open(pushed, oldGreen), failed}, found: 1, ended: 2, took: 2 * m},
		"unless we named ours": {
			phases: []string{open(pushed, detached(2, pushed, "running")), open(newer, detached(2, pushed, "success"))}, opts: ours, found: 2, err: gitlabci.ErrConflict, took: m},
		"a push has built on ours": {
			phases: []string{open(newer, oldGreen)}, opts: ours, err: gitlabci.ErrConflict,
			routes: func() routed { return routed{pushed + "/merge_requests": listOf(open(newer, "null"))} }},
		"a force push has replaced ours": {
			phases: []string{open(newer, detached(3, newer, "success"))}, opts: ours, err: gitlabci.ErrConflict,
			routes: func() routed {
				return routed{"/7/pipelines": listOf(detached(3, newer, "success"), detached(2, pushed, "canceled"))}
			}},
		"ours arrives between two reads": {
			phases: []string{open(earlier, oldGreen), failed}, opts: ours, found: 2, ended: 2, took: m,
			routes: func() routed { return routed{pushed + "/merge_requests": listOf(open(pushed, "null"))} }},
		"the branch's gives way": {
			phases: []string{open(pushed, summaryJSON(3, "push", "fix", pushed, "running")), failed}, found: 3, ended: 2, took: m},
		"merged results": {
			phases: []string{open(pushed, mergedResults(1, "5e5e", "success")), open(pushed, mergedResults(2, temporary, "failed"))}, found: 2, ended: 2, took: m,
			routes: func() routed {
				return routed{"/5e5e": mergeOf(earlier), temporary: play(noCommit, mergeOf(pushed).RoundTrip)}
			}},
		"a train's pipeline is replaced": {
			phases: []string{open(pushed, train(3, "running")), open(pushed, train(3, "canceled")), open(pushed, train(3, "canceled")), mergeRequestJSON("merged", pushed, train(4, "success"))},
			routes: func() routed {
				return routed{"merge_trains/merge_requests/7": phases(car("fresh", 3), car("fresh", 3), car("fresh", 4), car("merged", 4))}
			}, found: 3, ended: 4, took: 3 * m},
		"a stale car's passes": {
			phases: []string{open(pushed, train(3, "success")), open(pushed, train(4, "failed"))}, found: 4, ended: 4, took: m,
			routes: func() routed {
				return routed{"merge_trains/merge_requests/7": phases(car("stale", 3), car("fresh", 4))}
			}},
		"a train's has failed": {phases: []string{open(pushed, train(3, "failed"))}, routes: beforeTheTrain(pushed), found: 3, ended: 3},
		"for the push before":  {phases: []string{open(pushed, train(3, "failed"))}, routes: beforeTheTrain(earlier), err: context.DeadlineExceeded, took: 10 * m},
		"and the next push has its own": {
			phases: []string{open(pushed, train(3, "canceled")), open(pushed, detached(4, pushed, "failed"))}, found: 4, ended: 4, took: m,
			routes: func() routed {
				return routed{"/7/pipelines": listOf(detached(4, pushed, "running"), train(3, "canceled"), detached(2, earlier, "success"))}
			}},
		"it is still being prepared": {phases: []string{open("", mergedResults(1, temporary, "success")), failed}, found: 2, ended: 2, took: m},
		"ours has a pipeline before it is shown": {
			phases: []string{open(earlier, oldGreen), failed}, opts: ours, found: 2, ended: 2, took: m,
			routes: func() routed { return routed{"/7/pipelines": listOf(detached(2, pushed, "created"), oldGreen)} }},
		"closed, with a pipeline": {phases: []string{mergeRequestJSON("closed", pushed, detached(2, pushed, "failed"))}, found: 2, ended: 2},
		"closed, without":         {phases: []string{mergeRequestJSON("closed", pushed, oldGreen)}, err: gitlabci.ErrNotFound},
		"merged without ours":     {phases: []string{mergeRequestJSON("merged", earlier, oldGreen)}, opts: ours, err: gitlabci.ErrNotFound},
		"pipelines are hidden":    {phases: []string{`{"iid":7,"state":"opened"}`}, err: gitlabci.ErrForbidden},
		"a short SHA":             {phases: []string{failed}, opts: gitlabci.MergeRequestWaitOptions{SHA: pushed[:8]}, err: gitlabci.ErrInvalid},
		"ours never comes":        {phases: []string{open(earlier, oldGreen)}, opts: ours, err: context.DeadlineExceeded, took: 10 * m},
		"ours never ends":         {phases: []string{open(pushed, detached(2, pushed, "running"))}, found: 2, err: context.DeadlineExceeded, took: 10 * m},
		"a train, with a job token": {
			phases: []string{strings.Replace(open(pushed, train(3, "canceled")), "{", `{"merge_when_pipeline_succeeds":true,`, 1), open(pushed, train(4, "failed"))},
			routes: func() routed {
				return routed{"app/pipelines": listOf(mergedResults(2, temporary, "success")), temporary: mergeOf(pushed)}
			},
			token: gitlabci.WithJobToken(token), found: 4, ended: 4, took: m},
		"a retry that the status does not show yet": {
			phases: []string{failed, open(pushed, detached(2, pushed, "success"))}, found: 2, ended: 2, took: m,
			routes: func() routed { return routed{"/42/pipelines/2/jobs": phases(`[{"id":9,"status":"pending"}]`, "[]")} }},
	}, func(t *testing.T, c mergeRequestScene) {
		x, cancel := context.WithTimeout(t.Context(), 10*m)
		defer cancel()
		ended, err := c.client(t).Pipelines.WaitForMergeRequest(x, app, 7, &c.opts)
		require.ErrorIs(t, err, c.err)
		assert.Equal(t, c.ended, cmp.Or(ended, new(gitlabci.Pipeline)).ID)
		assert.InDelta(t, c.took.Seconds()+10, time.Since(bubbleStart).Seconds(), 10)
		if errors.Is(err, context.DeadlineExceeded) {
			assert.ErrorContains(t, err, pushed)
		}

		x, cancel = context.WithTimeout(t.Context(), 10*m)
		defer cancel()
		found, _ := c.client(t).Pipelines.FindForMergeRequest(x, app, 7, &c.opts)
		assert.Equal(t, c.found, cmp.Or(found, new(gitlabci.Pipeline)).ID)
	})
}

func TestWaitForMergeRequestReadsItAgainAtTheEnd(t *testing.T) {
	each(t, map[string]bool{"plain": false, "FailFast": true}, func(t *testing.T, failFast bool) {
		old, current := mergedResults(1, "5e5e", "failed"), mergedResults(2, temporary, "success")
		mr, commit := play(ok(mergeRequestJSON("opened", earlier, old)), ok(mergeRequestJSON("opened", pushed, current))), mergeOf(pushed)
		client := clientOn(t, routed{
			"/merge_requests/7": mr, "/5e5e": mergeOf(earlier), temporary: commit,
			"/42/pipelines/1": play(ok(old)), "/42/pipelines/2": play(ok(`{"id":2,"name":"Checks","status":"success"}`)),
		})
		opts := &gitlabci.MergeRequestWaitOptions{WaitOptions: gitlabci.WaitOptions{FailFast: failFast}}
		assert.Equal(t, &gitlabci.Pipeline{ID: 2, Name: "Checks", Status: "success"}, must(client.Pipelines.WaitForMergeRequest(t.Context(), app, 7, opts)))
		assert.Equal(t, []string{"GET " + inApp + "/repository/commits/" + temporary}, commit.sent())
		assert.Equal(t, slices.Repeat([]string{"GET " + inApp + "/merge_requests/7"}, 4), mr.sent())
	})
}

func TestWaitForMergeRequestIsNotMisledByOneRead(t *testing.T) {
	at := func(sha string, status gitlabci.Status) responder {
		return ok(mergeRequestJSON("opened", sha, summaryJSON(2, "push", "fix", sha, status)))
	}
	each(t, map[string][]responder{
		"a replica shows the push before":  {at(pushed, "running"), at(earlier, "success"), at(pushed, "success")},
		"a retry while the jobs were read": {at(pushed, "failed"), at(pushed, "running"), at(pushed, "success")},
	}, func(t *testing.T, reads []responder) {
		client := clientOn(t, routed{"/merge_requests/7": play(reads...), "/pipelines/2": play(notAJob)})
		got := must(client.Pipelines.WaitForMergeRequest(t.Context(), app, 7, &gitlabci.MergeRequestWaitOptions{SHA: pushed}))
		assert.Equal(t, gitlabci.StatusSuccess, got.Status)
	})
}

func TestWaitForMergeRequestUnderRandomPushes(t *testing.T) {
	t.Parallel()
	for seed := range *randomTrees {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := rand.New(rand.NewPCG(uint64(seed), 20))
				seconds := func(most int) time.Duration { return time.Duration(1+r.IntN(most)) * time.Second }
				lag := seconds(15)
				server := newServer(t, gitlabcitest.WithLag(lag))
				server.AddProject(string(app), jobs{{Name: "unit", Duration: seconds(40), FailTimes: r.IntN(2), Retries: r.IntN(2)}, {Name: "pack", Stage: "deploy"}}...)
				iid := server.AddMergeRequest(app, gitlabcitest.MergeRequest{Branch: "fix", MergedResults: r.IntN(2) == 0, BranchPipelines: r.IntN(2) == 0})
				server.Push(app, "fix")
				time.Sleep(seconds(120))

				client, opts := server.Client(), &gitlabci.MergeRequestWaitOptions{}
				if last := server.Push(app, "fix"); r.IntN(2) == 0 {
					opts.SHA = last
				}
				for range r.IntN(4) {
					defer time.AfterFunc(seconds(150)+time.Millisecond, func() { server.Push(app, "fix") }).Stop()
				}
				got, err := client.Pipelines.WaitForMergeRequest(t.Context(), app, iid, opts)
				mr := must(client.MergeRequests.Get(t.Context(), app, iid))
				if opts.SHA != "" && opts.SHA != mr.SHA {
					require.ErrorIs(t, err, gitlabci.ErrConflict)
					return
				}
				require.NoError(t, err)
				assert.Equal(t, mr.HeadPipeline.ID, got.ID)
				var commit gitlabci.Commit
				require.NoError(t, client.Do(t.Context(), "GET", inApp+"/repository/commits/"+got.SHA, nil, nil, &commit))
				assert.True(t, got.SHA == mr.SHA || len(commit.ParentIDs) == 2 && commit.ParentIDs[1] == mr.SHA, "it tests another push")
				time.Sleep(time.Hour)
				assert.Equal(t, must(client.Pipelines.Get(t.Context(), app, got.ID)).Status, got.Status)
			})
		})
	}
}

func branchMergeRequest(sha string, id int, psha, status string) string {
	return fmt.Sprintf(`{"id":70,"iid":7,"state":"opened","sha":%q,"source_branch":"f","head_pipeline":{"id":%d,"project_id":1,"sha":%q,"ref":"f","source":"push","status":%q}}`, sha, id, psha, status)
}

func TestAForcePushOverABranchPipelineIsAConflict(t *testing.T) {
	bubble(t, func(t *testing.T) {
		_, c, ctx := overTime(t, func(route string, _ *http.Request, _ time.Duration) (int, string) {
			switch route {
			case "GET /merge_requests/7":
				return 200, branchMergeRequest(pushed, 11, pushed, "success")
			case "GET /repository/commits/" + earlier + "/merge_requests":
				return 200, `[]`
			case "GET /merge_requests/7/pipelines":
				return 200, fmt.Sprintf(`[{"id":11,"sha":%q,"ref":"f","source":"push"},{"id":10,"sha":%q,"ref":"f","source":"push"}]`, pushed, earlier)
			}
			return 0, ""
		})
		_, err := c.Pipelines.WaitForMergeRequest(ctx, "1", 7, &gitlabci.MergeRequestWaitOptions{SHA: earlier})
		assert.ErrorIs(t, err, gitlabci.ErrConflict)
	})
}

func TestAReplicaThatShowsTheCommitBeforeIsNoConflict(t *testing.T) {
	each(t, map[string]time.Duration{"default": 0, "10s": 10 * time.Second}, func(t *testing.T, interval time.Duration) {
		reads := 0
		_, c, ctx := overTime(t, func(route string, _ *http.Request, at time.Duration) (int, string) {
			switch route {
			case "GET /merge_requests/7": // A, then our B once, then replicas that are 35 s behind.
				if reads++; reads != 2 && at < 35*time.Second {
					return 200, branchMergeRequest(earlier, 10, earlier, "success")
				} else if at < time.Minute {
					return 200, branchMergeRequest(pushed, 11, pushed, "running")
				}
				return 200, branchMergeRequest(pushed, 11, pushed, "success")
			case "GET /pipelines/11":
				return 200, `{"id":11,"status":"success"}`
			}
			return 200, `[]`
		})
		_, err := c.Pipelines.WaitForMergeRequest(ctx, "1", 7, &gitlabci.MergeRequestWaitOptions{SHA: pushed, WaitOptions: gitlabci.WaitOptions{Interval: interval}})
		assert.NoError(t, err)
	})
}

func TestACarThatOutlivesAPushProvesNothing(t *testing.T) {
	bubble(t, func(t *testing.T) {
		m1 := strings.Repeat("d", 40)
		_, c, ctx := overTime(t, func(route string, _ *http.Request, at time.Duration) (int, string) {
			train := fmt.Sprintf(`{"id":11,"project_id":1,"sha":%q,"ref":"refs/merge-requests/7/train","source":"merge_request_event","status":"running"}`, newer)
			switch route {
			case "GET /merge_requests/7":
				if at > 3*time.Second {
					return 200, branchMergeRequest(pushed, 12, pushed, "running")
				}
				return 200, fmt.Sprintf(`{"iid":7,"state":"opened","sha":%q,"head_pipeline":%s}`, pushed, train)
			case "GET /merge_trains/merge_requests/7":
				if at < time.Second {
					return 200, `{"id":1,"status":"fresh","pipeline":` + train + `}`
				}
			case "GET /merge_requests/7/pipelines":
				return 200, fmt.Sprintf(`[%s,{"id":10,"sha":%q,"ref":"refs/merge-requests/7/merge","source":"merge_request_event"}]`, train, m1)
			case "GET /repository/commits/" + m1:
				return 200, fmt.Sprintf(`{"id":%q,"parent_ids":[%q,%q]}`, m1, newer, earlier)
			}
			return 0, ""
		})
		p, err := c.Pipelines.FindForMergeRequest(ctx, "1", 7, &gitlabci.MergeRequestWaitOptions{SHA: pushed})
		require.NoError(t, err)
		assert.EqualValues(t, 12, p.ID)
	})
}
