package gitlabci_test

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/internal/paging/pagingtest"
)

func itemsJSON(ids ...int64) string {
	return "[" + strings.Join(mapped(ids, func(id int64) string { return fmt.Sprintf(`{"id":%d}`, id) }), ",") + "]"
}

func nextPage(n int) []string { return []string{"X-Next-Page", strconv.Itoa(n)} }

func nextCursor(cursor string) []string {
	return []string{"Link", `<http://internal:8181/jobs?a=1,2&cursor=` + cursor + `&page=1>; rel="next"`}
}

func pipelines(c *gitlabci.Client, opts gitlabci.ListOptions) *gitlabci.Pager[*gitlabci.PipelineSummary] {
	return c.Pipelines.List(app, &gitlabci.ListPipelinesOptions{ListOptions: opts})
}

func pipelineIDs(list []*gitlabci.PipelineSummary) []int64 {
	return mapped(list, func(p *gitlabci.PipelineSummary) int64 { return p.ID })
}

func jobIDs(list []*gitlabci.Job) []int64 {
	return mapped(list, func(j *gitlabci.Job) int64 { return j.ID })
}

// countdown is the ids from first down to last.
func countdown(first, last int64) (ids []int64) {
	for id := first; id >= last; id-- {
		ids = append(ids, id)
	}
	return ids
}

// withHistory has pipelines 1001 to 1000+n.
func withHistory(t *testing.T, n int) *gitlabcitest.Server {
	t.Helper()
	server := newServer(t)
	server.AddProject(string(app))
	for range n {
		server.AddPipeline(app, gitlabcitest.Pipeline{})
	}
	return server
}

func TestOnlyTheNextSignalEndsAList(t *testing.T) {
	t.Parallel()
	server := play(
		ok(itemsJSON(9, 8), "X-Total", "2", "X-Total-Pages", "1", "Link", `<http://x/?page=1>; rel="first", <http://internal/?id=1&page=2&private_token=t>; rel="next"`),
		ok("[]", nextPage(3)...), ok(`[null,{"id":7}]`, "X-Next-Page", "", "X-Total", "900"))
	assert.Equal(t, []int64{9, 8, 7}, pipelineIDs(must(pipelines(server.client(t), gitlabci.ListOptions{PerPage: 500}).Collect(t.Context()))))
	const list = "GET " + inApp + "/pipelines?"
	assert.Equal(t, []string{list + "per_page=100", list + "page=2&per_page=100", list + "page=3&per_page=100"}, server.sent())
}

func TestNextLinkThatLeadsNowhere(t *testing.T) {
	t.Parallel()
	var circle []responder
	for range 20 {
		circle = append(circle, ok("[]", nextCursor("a")...), ok("[]", nextCursor("b")...), ok("[]", nextCursor("c")...))
	}
	for want, replies := range map[string][]responder{
		"not advance":  {ok(itemsJSON(1), nextPage(2)...)},
		"does not adv": {ok(itemsJSON(1), nextCursor("a")...)},
		"circle":       append(circle, ok("[]")),
		"no usable":    {ok(itemsJSON(1), "Link", `<http://x/?novel=1>; rel="next"`)},
	} {
		jobs, err := play(replies...).client(t).Jobs.List(app, nil).Collect(t.Context())
		assert.Nil(t, jobs)
		require.ErrorIs(t, err, gitlabci.ErrUnexpectedResponse)
		assert.ErrorContains(t, err, want)
	}
}

func TestKeysetFallsBackToOffset(t *testing.T) {
	t.Parallel()
	for want, next := range map[string][]string{
		"cursor=a%3D&" + keyset + "&sort=desc": nextCursor("a%3D"),
		"page=2&per_page=100":                  {"Link", `<http://x/?page=2&pagination=keyset>; rel="next"`},
	} {
		server := play(ok(itemsJSON(9, 8), next...), ok(itemsJSON(8, 7)))
		assert.Equal(t, []int64{9, 8, 7}, jobIDs(must(server.client(t).Jobs.List(app, nil).Collect(t.Context()))))
		assert.Equal(t, "GET "+inApp+"/jobs?"+want, server.sent()[1])
	}
}

func TestIDsAreTrustedOnlyIfInOrder(t *testing.T) {
	t.Parallel()
	for _, pages := range [][2][]int64{{{1, 2}, {3, 4}}, {{1}, {2}}, {{5, 4}, {6, 9, 1}}} {
		client := play(ok(itemsJSON(pages[0]...), nextPage(2)...), ok(itemsJSON(pages[1]...))).client(t)
		assert.Equal(t, append(pages[0], pages[1]...), pipelineIDs(must(pipelines(client, gitlabci.ListOptions{}).Collect(t.Context()))))
	}
}

func TestItemsWithoutAnIDAreKnownOtherwise(t *testing.T) {
	t.Parallel()
	client := play(
		ok(`[{"key":"A","environment_scope":"*","path":"a"},{"key":"A","environment_scope":"prod","path":"b"}]`, nextPage(2)...),
		ok(`[{"key":"A","environment_scope":"prod","path":"b"},{"key":"B","environment_scope":"*","path":"c"}]`),
	)
	variables := must(client.client(t).Variables.List(app, nil).Collect(t.Context()))
	assert.Equal(t, []string{"A *", "A prod", "B *"}, mapped(variables, func(v *gitlabci.Variable) string { return v.Key + " " + v.EnvironmentScope }))
	entries := must(play(client.steps...).client(t).Artifacts.List(app, 1, nil).Collect(t.Context()))
	assert.Equal(t, []string{"a", "b", "c"}, mapped(entries, func(e *gitlabci.ArtifactEntry) string { return e.Path }))
}

func TestFiltersThatAnOldServerIgnores(t *testing.T) {
	t.Parallel()
	client := play(ok(`[
		{"id":4,"ref":"b","status":"skipped","created_at":"2026-04-01T00:00:00Z","updated_at":"2026-04-01T00:00:00Z"},
		{"id":3,"ref":"a","status":"failed","created_at":"2026-03-01T09:00:00.250Z","updated_at":"2026-03-02T00:00:00Z"},
		{"id":2,"ref":"b","status":"running","created_at":"2026-03-01T09:00:00.249Z","updated_at":"2026-01-01T00:00:00Z"},
		{"id":1,"ref":"b"}]`)).client(t)
	x := t.Context()
	assert.Equal(t, []int64{3, 2}, pipelineIDs(must(client.Pipelines.List(app, &gitlabci.ListPipelinesOptions{CreatedBefore: late}).Collect(x))))
	assert.Equal(t, []int64{4, 3}, pipelineIDs(must(client.Pipelines.List(app, &gitlabci.ListPipelinesOptions{CreatedAfter: early.Add(900)}).Collect(x))))
	assert.Equal(t, []int64{3}, jobIDs(must(client.Jobs.List(app, &gitlabci.ListJobsOptions{Ref: "a"}).Collect(x))))
	assert.Len(t, must(client.Pipelines.ListMine(&gitlabci.ListMyPipelinesOptions{CreatedBefore: late}).Collect(x)), 2)
	for _, opts := range []*gitlabci.ListSchedulePipelinesOptions{
		{Status: gitlabci.StatusFailed}, {Scope: gitlabci.PipelineScopeFinished}, {CreatedAfter: early, CreatedBefore: late}, {UpdatedAfter: early, UpdatedBefore: late},
	} {
		assert.Equal(t, []int64{3}, pipelineIDs(must(client.PipelineSchedules.ListPipelines(app, 1, opts).Collect(x))), "%+v", opts)
	}
}

func TestPagerIsLazyAndKeepsItsOwnOptions(t *testing.T) {
	t.Parallel()
	server := play(ok(itemsJSON(1)))
	opts := &gitlabci.ListJobsOptions{Scope: []gitlabci.Status{gitlabci.StatusFailed}}
	pager := server.client(t).Jobs.List(app, opts)
	opts.Scope[0], opts.Ref, opts.PerPage = "changed", "changed", 1
	assert.Empty(t, server.sent())

	for range 2 {
		assert.Len(t, must(pager.Collect(t.Context())), 1)
	}
	want := "GET " + inApp + "/jobs?" + keyset + "&scope%5B%5D=failed&sort=desc"
	assert.Equal(t, []string{want, want}, server.sent())
}

func TestLimitAsksForNoMoreThanItNeeds(t *testing.T) {
	type scenario struct {
		opts     gitlabci.ListOptions
		want     []int64
		requests []string
	}
	each(t, map[string]scenario{
		"alone":           {gitlabci.ListOptions{Limit: 5}, countdown(1500, 1496), []string{"per_page=5"}},
		"with a page":     {gitlabci.ListOptions{Limit: 5, Page: 2}, countdown(1400, 1396), []string{"page=2&per_page=100"}},
		"over many pages": {gitlabci.ListOptions{Limit: 25, PerPage: 10}, countdown(1500, 1476), []string{"per_page=10", "page=2&per_page=10", "page=3&per_page=10"}},
	}, func(t *testing.T, c scenario) {
		server := withHistory(t, 500)
		assert.Equal(t, c.want, pipelineIDs(must(pipelines(server.Client(), c.opts).Collect(t.Context()))))
		assert.ElementsMatch(t, c.requests, mapped(server.Requests(), func(r gitlabcitest.Request) string { return r.Query.Encode() }))
	})
}

func TestCursorResumesInAnotherProcess(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := withHistory(t, 30)
		first := must(pipelines(server.Client(), gitlabci.ListOptions{Page: 1, PerPage: 10, Limit: 7}).Page(t.Context()))
		assert.Equal(t, countdown(1030, 1024), pipelineIDs(first.Items))
		assert.Equal(t, 30, *first.Total)

		for range 150 {
			server.AddPipeline(app, gitlabcitest.Pipeline{})
		}
		rest := must(pipelines(server.Client(), gitlabci.ListOptions{Cursor: first.Next + "\n"}).Collect(t.Context()))
		assert.Equal(t, countdown(1023, 1001), pipelineIDs(rest))

		from := gitlabci.ListOptions{Cursor: first.Next}
		require.ErrorContains(t, errOf(server.Client().Pipelines.List(app, &gitlabci.ListPipelinesOptions{ListOptions: from, Ref: "main"}).Page(t.Context())), "other filters")
		require.ErrorIs(t, errOf(server.Client().Jobs.List(app, &gitlabci.ListJobsOptions{ListOptions: from}).Page(t.Context())), gitlabci.ErrInvalid)
	})
}

func TestReadingAhead(t *testing.T) {
	type scenario struct {
		opts   gitlabci.ListPipelinesOptions
		fault  gitlabcitest.Fault
		rounds int
	}
	each(t, map[string]scenario{
		"in parallel":           {rounds: 4},
		"by a settled filter":   {opts: gitlabci.ListPipelinesOptions{Ref: "main", Sort: gitlabci.SortAsc}, rounds: 4},
		"not without totals":    {fault: gitlabcitest.Fault{OmitTotals: true}, rounds: 13},
		"not by status":         {opts: gitlabci.ListPipelinesOptions{Status: gitlabci.StatusSuccess}, rounds: 13},
		"not by time of update": {opts: gitlabci.ListPipelinesOptions{UpdatedBefore: late}, rounds: 13},
		"not in another order":  {opts: gitlabci.ListPipelinesOptions{OrderBy: gitlabci.PipelineOrderRef}, rounds: 13},
	}, func(t *testing.T, c scenario) {
		server := withHistory(t, 130)
		c.fault.Latency, c.opts.PerPage = time.Second, 10
		server.InjectFunc(func(gitlabcitest.Request) gitlabcitest.Fault { return c.fault })
		began := time.Now()
		assert.Len(t, must(server.Client().Pipelines.List(app, &c.opts).Collect(t.Context())), 130)
		assert.Equal(t, time.Duration(c.rounds)*time.Second, time.Since(began))
		assert.Len(t, server.Requests(), 13)
	})
}

func TestBreakLeavesNothingRunning(t *testing.T) {
	bubble(t, func(t *testing.T) {
		for stopAt, want := range map[int64]int{8: 1, 7: 3} {
			server := play(ok(itemsJSON(9, 8), nextCursor("a")...), ok(itemsJSON(7, 6), nextCursor("b")...), silent)
			attempts := 0
			for job, err := range server.client(t, gitlabci.WithObserver(func(ctx, gitlabci.Attempt) { attempts++ })).Jobs.List(app, nil).All(t.Context()) {
				require.NoError(t, err)
				if synctest.Wait(); job.ID == stopAt {
					break
				}
			}
			assert.Len(t, server.sent(), want)
			assert.Equal(t, want, attempts, "each has ended")
		}
	})
}

func TestErrorEndsAListAfterTheItemsBeforeIt(t *testing.T) {
	t.Parallel()
	x, cancel := context.WithCancel(t.Context())
	defer cancel()
	for want, second := range map[error]func(){gitlabci.ErrForbidden: func() {}, context.Canceled: cancel} {
		var got []error
		parent := map[error]ctx{gitlabci.ErrForbidden: t.Context(), context.Canceled: x}[want]
		for _, err := range play(ok(itemsJSON(9, 8), nextPage(2)...), answer(403, "")).client(t).Jobs.List(app, nil).All(parent) {
			got = append(got, err)
			second()
		}
		require.Len(t, got, 3)
		assert.Equal(t, []error{nil, nil}, got[:2])
		assert.ErrorIs(t, got[2], want)
	}
}

func TestDeletingInsideTheLoop(t *testing.T) {
	each(t, map[string]bool{"with totals": false, "without": true}, func(t *testing.T, omit bool) {
		server := withHistory(t, 250)
		server.InjectFunc(func(gitlabcitest.Request) gitlabcitest.Fault { return gitlabcitest.Fault{OmitTotals: omit} })
		client := server.Client()
		var seen []int64
		for p, err := range pipelines(client, gitlabci.ListOptions{PerPage: 20}).All(t.Context()) {
			require.NoError(t, err)
			if seen = append(seen, p.ID); p.ID%3 != 0 {
				require.NoError(t, must(client.With(noRetries)).Pipelines.Delete(t.Context(), app, p.ID))
			}
		}
		assert.Equal(t, countdown(1250, 1001), seen)
	})
}

func TestDeletingAPipelineMovesAllItsJobs(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		server.AddProject(string(app), mapped(countdown(7, 1), func(n int64) gitlabcitest.Job { return gitlabcitest.Job{Name: fmt.Sprint(n)} })...)
		client := server.Client()
		for range 4 {
			start(t, client)
		}
		var seen []int64
		for job, err := range client.Jobs.List(app, &gitlabci.ListJobsOptions{ListOptions: gitlabci.ListOptions{Page: 1, PerPage: 2}}).All(t.Context()) {
			require.NoError(t, err)
			if seen = append(seen, job.ID); job.ID == 5016 {
				require.NoError(t, client.Pipelines.Delete(t.Context(), app, 1004))
			}
		}
		assert.Equal(t, countdown(5028, 5001), seen)
	})
}

func TestListEndsWhileTheClientDeletesElsewhere(t *testing.T) {
	type scenario struct {
		opts       gitlabci.ListPipelinesOptions
		maxCounted int
	}
	byRef, sized := gitlabci.ListPipelinesOptions{OrderBy: gitlabci.PipelineOrderRef}, gitlabci.ListPipelinesOptions{ListOptions: gitlabci.ListOptions{PerPage: 100}}
	each(t, map[string]scenario{
		"with totals": {maxCounted: 250}, "without": {}, "in another order": {byRef, 250}, "in another order, without": {opts: byRef}, "sized, without": {opts: sized},
	}, func(t *testing.T, c scenario) {
		table := pagingtest.New(250)
		table.MaxCounted, table.Before = c.maxCounted, func(url.Values) { time.Sleep(50 * time.Millisecond) }
		client := served(table).client(t)
		x, stop := context.WithTimeout(t.Context(), time.Minute)
		var deleting sync.WaitGroup
		for range 8 {
			deleting.Go(func() {
				for client.Pipelines.Delete(x, "group/other", 9999) == nil {
					time.Sleep(3 * time.Millisecond)
				}
			})
		}
		list, err := client.Pipelines.List(app, &c.opts).Collect(x)
		stop()
		deleting.Wait()

		require.NoError(t, err)
		assert.Equal(t, countdown(250, 1), pipelineIDs(list))
		assert.Less(t, len(table.Requests()), 20)
	})
}

// A retry takes one job from the list and adds one at the front, so the total stays.
func TestJobRetriedBetweenPagesThatOvertakeEachOther(t *testing.T) {
	type scenario struct {
		retried  int64
		slowPage string
		opts     gitlabci.ListPipelineJobsOptions
	}
	scoped := gitlabci.ListPipelineJobsOptions{Scope: []gitlabci.Status{gitlabci.StatusSuccess}}
	each(t, map[string]scenario{
		"on page 3":       {retried: 5050, slowPage: "2"},
		"on page 2":       {retried: 5150, slowPage: "2"},
		"on page 1":       {retried: 5250, slowPage: "3"},
		"with PerPage":    {5050, "2", gitlabci.ListPipelineJobsOptions{ListOptions: gitlabci.ListOptions{PerPage: 100}}},
		"with a scope":    {5050, "2", scoped},
		"leaving a scope": {5250, "3", scoped},
	}, func(t *testing.T, c scenario) {
		server := newServer(t)
		server.AddProject(string(app), mapped(countdown(300, 1), func(n int64) gitlabcitest.Job { return gitlabcitest.Job{Name: fmt.Sprint(n)} })...)
		id, other := start(t, server.Client()), server.Client()
		retry := sync.OnceFunc(func() {
			time.Sleep(time.Second)
			assert.NoError(t, errOf(other.Jobs.Retry(t.Context(), app, c.retried, nil)))
		})
		server.InjectFunc(func(r gitlabcitest.Request) gitlabcitest.Fault {
			if r.Query.Get("page") == c.slowPage {
				retry()
			}
			return gitlabcitest.Fault{}
		})
		isRetried := func(id int64) bool { return id == c.retried }
		got := jobIDs(must(server.Client().Jobs.ListForPipeline(app, id, &c.opts).Collect(t.Context())))
		assert.Equal(t, slices.DeleteFunc(countdown(5300, 5001), isRetried), slices.DeleteFunc(got, isRetried))
		assert.Len(t, received(server, "POST", "/projects/:id/jobs/:job_id/retry"), 1)
	})
}

// Pipeline 151 comes and 1 goes, so the total stays. Page 2 comes from a replica that has
// seen neither, and on which pipeline 51 is still on page 1.
func TestLaggingReplicaHidesNoItem(t *testing.T) {
	each(t, map[string]func(ctx, client) []*gitlabci.PipelineSummary{
		"List": func(x ctx, c client) []*gitlabci.PipelineSummary { return must(c.Pipelines.List(app, nil).Collect(x)) },
		"Changes": func(x ctx, c client) []*gitlabci.PipelineSummary {
			return must(c.Pipelines.Changes(x, app, nil)).Pipelines
		},
	}, func(t *testing.T, read func(ctx, client) []*gitlabci.PipelineSummary) {
		current, behind := pagingtest.New(151), pagingtest.New(150)
		current.Delete(1, 1)
		server := play(func(r *http.Request) (*http.Response, error) {
			if r.URL.Query().Get("page") == "2" {
				return served(behind).RoundTrip(r)
			}
			return served(current).RoundTrip(r)
		})
		assert.Equal(t, countdown(151, 1), pipelineIDs(read(t.Context(), server.client(t))))
	})
}

func TestPageNumbersThatRiseForEver(t *testing.T) {
	t.Parallel()
	for _, body := range []string{"[]", "[null]", itemsJSON(9, 8), itemsJSON(countdown(100, 1)...)} {
		server := play(func(r *http.Request) (*http.Response, error) {
			page, _ := strconv.Atoi(r.URL.Query().Get("page"))
			return ok(body, append(nextPage(max(page, 1)+1), "X-Per-Page", r.URL.Query().Get("per_page"))...)(r)
		})
		client := server.client(t)
		for _, err := range []error{
			errOf(client.Pipelines.List(app, nil).Collect(t.Context())),
			errOf(client.Pipelines.Changes(t.Context(), app, nil)),
			errOf(gitlabci.List[*gitlabci.User](client, "users", nil).Collect(t.Context())),
		} {
			require.ErrorIs(t, err, gitlabci.ErrUnexpectedResponse)
			assert.ErrorContains(t, err, "brought nothing new")
		}
		assert.Less(t, len(server.sent()), 3*110)
	}
}

func TestListFollowsAKeysetLinkByLast(t *testing.T) {
	t.Parallel()
	after := func(name string) []string {
		return []string{"Link", `<http://inner/tags?id=1&last=` + name + `&page=1&pagination=keyset&per_page=100&sort=asc>; rel="next"`}
	}
	server := play(ok(`[{"name":"a"}]`, after("a")...), ok(`[{"name":"b"}]`, after("b")...), ok(`[{"name":"c"}]`))
	type tag struct{ Name string }
	tags := must(gitlabci.List[tag](server.client(t), "tags", url.Values{"pagination": {"keyset"}}).Collect(t.Context()))
	assert.Equal(t, []tag{{"a"}, {"b"}, {"c"}}, tags)
	const rest = "pagination=keyset&per_page=100"
	assert.Equal(t, []string{"GET /tags?" + rest, "GET /tags?last=a&" + rest, "GET /tags?last=b&" + rest}, server.sent())
}

func TestPageOfAMillionEmptyItemsIsRefused(t *testing.T) {
	t.Parallel()
	for _, item := range []string{"{}", "null", ` {"id":1} `} {
		server := play(ok("[" + strings.Repeat(item+",", 3_000_000/(len(item)+1)) + item + "]"))
		client := server.client(t)
		for _, err := range []error{
			errOf(client.Jobs.List(app, nil).Page(t.Context())),
			errOf(client.Variables.List(app, nil).Collect(t.Context())),
			errOf(gitlabci.List[gitlabci.Pipeline](client, "x", nil).Collect(t.Context())),
		} {
			require.ErrorIs(t, err, gitlabci.ErrUnexpectedResponse)
			assert.ErrorIs(t, err, gitlabci.ErrTooLarge)
		}
		assert.Len(t, server.sent(), 3, "none is retried")
	}
}

func TestPipelineMayHaveMoreVariablesThanAPageHasItems(t *testing.T) {
	t.Parallel()
	client := play(ok("[" + strings.Repeat(`{"key":"A","value":"1"},`, 24_999) + `{"key":"B"}]`)).client(t)
	assert.Len(t, must(client.Pipelines.Variables(t.Context(), app, 1)), 25_000)
}

func TestFirst(t *testing.T) {
	t.Parallel()
	onMain := &gitlabci.ListJobsOptions{Ref: "main"}
	server := play(ok(`[{"id":9,"ref":"main"},{"id":8,"ref":"main"}]`, nextCursor("a")...))
	assert.EqualValues(t, 9, must(server.client(t).Jobs.List(app, onMain).First(t.Context())).ID)
	assert.Len(t, server.sent(), 1)

	server = play(ok(`[{"id":9,"ref":"other"}]`, nextCursor("a")...), ok(`[{"id":8,"ref":"main"}]`))
	assert.EqualValues(t, 8, must(server.client(t).Jobs.List(app, onMain).First(t.Context())).ID)

	for want, reply := range map[error]responder{gitlabci.ErrNotFound: ok(`[{"id":9,"ref":"other"}]`), gitlabci.ErrForbidden: answer(403, "")} {
		job, err := play(reply).client(t).Jobs.List(app, onMain).First(t.Context())
		require.ErrorIs(t, err, want)
		assert.Nil(t, job)
	}
}
