package gitlabci_test

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jarcoal/httpmock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

func TestFindByCommit(t *testing.T) {
	bubble(t, func(t *testing.T) {
		sha := strings.Repeat("1f", 20)
		server := play(ok("[]"), answer(503, ""), ok(itemsJSON(8), nextPage(2)...), ok(`{"id":8,"tag":true}`))
		opts := &gitlabci.FindByCommitOptions{WaitOptions: gitlabci.WaitOptions{Interval: time.Minute}, Ref: "refs/tags/v1", Source: gitlabci.SourcePush}
		assert.Equal(t, &gitlabci.Pipeline{ID: 8, Tag: true}, must(server.client(t, noRetries).Pipelines.FindByCommit(t.Context(), app, strings.ToUpper(sha)+"\n", opts)))
		list := "GET " + inApp + "/pipelines?per_page=1&ref=v1&sha=" + sha + "&source=push"
		assert.Equal(t, []string{list, list, list, "GET " + inApp + "/pipelines/8"}, server.sent())
		assert.Equal(t, 2*time.Minute, time.Since(bubbleStart))

		for _, typed := range []string{"", "1f1f1f1f", "main", strings.Repeat("g", 40)} {
			_, err := server.client(t).Pipelines.FindByCommit(t.Context(), app, typed, nil)
			require.ErrorIs(t, err, gitlabci.ErrInvalid)
			require.ErrorContains(t, err, "full commit SHA")
		}
		assert.Len(t, server.sent(), 4)

		x, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		pipeline, err := play(ok("[]")).client(t).Pipelines.FindByCommit(x, app, sha, nil)
		assert.Nil(t, pipeline)
		assert.EqualError(t, err, "gitlabci: stopped waiting for commit "+sha+" to get a pipeline: context deadline exceeded")
	})
}

var (
	earlier, pushed, newer = strings.Repeat("1a", 20), strings.Repeat("2b", 20), strings.Repeat("3c", 20)
	temporary              = strings.Repeat("4d", 20)
	noCommit               = answer(404, `{"message":"404 Commit Not Found"}`)
)

func summaryJSON(id int, source gitlabci.Source, ref, sha string, status gitlabci.Status) string {
	return fmt.Sprintf(`{"id":%d,"project_id":42,"source":%q,"ref":%q,"sha":%q,"status":%q}`, id, source, ref, sha, status)
}

// listOf answers with as many of the items as the request asks for.
func listOf(items ...string) *script {
	return play(func(r *http.Request) (*http.Response, error) {
		return ok("[" + strings.Join(items[:min(len(items), must(strconv.Atoi(r.URL.Query().Get("per_page"))))], ",") + "]")(r)
	})
}

// anyPipeline adds the routes of pipelines 1 to 9.
func anyPipeline(routes routed) routed {
	for id := 1; id < 10; id++ {
		routes[fmt.Sprint("/pipelines/", id)] = statuses(id, "running")
	}
	return routes
}

func TestFindByCommitPicksThePipelineThatCounts(t *testing.T) {
	const mergeRequest = "refs/merge-requests/7/head"
	on := func(id int, source gitlabci.Source, ref string) string {
		return summaryJSON(id, source, ref, pushed, "success")
	}
	type scenario struct {
		listed []string
		opts   gitlabci.FindByCommitOptions
		want   int64
	}
	cases := map[string]scenario{
		"a bot's status":              {listed: []string{on(3, "external", "main"), on(2, "push", "main"), on(1, "push", "main")}, want: 2},
		"nothing but a bot's status":  {listed: []string{on(3, "ondemand_dast_scan", "main"), on(2, "external", "main")}, want: 2},
		"nothing but a scan":          {listed: []string{on(3, "ondemand_dast_scan", "main")}},
		"the scan, when asked for":    {[]string{on(3, "ondemand_dast_scan", "main")}, gitlabci.FindByCommitOptions{Source: "ondemand_dast_scan"}, 3},
		"a merge request's is CI too": {listed: []string{on(3, "merge_request_event", mergeRequest), on(2, "push", "develop")}, want: 3},
		"but not the branch's own":    {[]string{on(4, "merge_request_event", "develop"), on(3, "merge_request_event", mergeRequest), on(2, "push", "develop")}, gitlabci.FindByCommitOptions{Ref: "develop"}, 2},
		"unless that has none":        {[]string{on(4, "external", "develop"), on(3, "merge_request_event", mergeRequest)}, gitlabci.FindByCommitOptions{Ref: "develop"}, 3},
	}
	for _, side := range []gitlabci.Source{
		"webide", "ondemand_dast_scan", "ondemand_dast_validation", "security_orchestration_policy", "container_registry_push", "duo_workflow", "pipeline_execution_policy_schedule",
	} {
		cases[string(side)] = scenario{listed: []string{on(3, side, "main"), on(2, "push", "main")}, want: 2}
	}
	each(t, cases, func(t *testing.T, c scenario) {
		x, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		found, err := clientOn(t, anyPipeline(routed{"/pipelines": listOf(c.listed...)})).Pipelines.FindByCommit(x, app, pushed, &c.opts)
		if c.want == 0 {
			require.ErrorIs(t, err, context.DeadlineExceeded)
		} else {
			assert.Equal(t, c.want, must(found, err).ID)
		}
	})
}

func mergeRequestJSON(state, sha, head string) string {
	return fmt.Sprintf(`{"iid":7,"state":%q,"source_branch":"fix","sha":%q,"head_pipeline":%s}`, state, sha, head)
}

func mergedResults(id int, sha string, status gitlabci.Status) string {
	return summaryJSON(id, "merge_request_event", "refs/merge-requests/7/merge", sha, status)
}

func mergeOf(sha string) *script { return play(ok(fmt.Sprintf(`{"parent_ids":["0000",%q]}`, sha))) }

func TestFindByCommitThroughAMergeRequest(t *testing.T) {
	type scenario struct {
		opts          gitlabci.FindByCommitOptions
		commit, shows string
		own           []string
		want          int64
	}
	each(t, map[string]scenario{
		"merged results":       {commit: pushed, want: 5},
		"beside a bot's":       {commit: pushed, own: []string{summaryJSON(6, "external", "fix", pushed, "success")}, want: 5},
		"by its branch":        {opts: gitlabci.FindByCommitOptions{Ref: "refs/heads/fix", Source: "merge_request_event"}, commit: pushed, want: 5},
		"by its ref":           {opts: gitlabci.FindByCommitOptions{Ref: "refs/merge-requests/7/merge"}, commit: pushed, want: 5},
		"of an earlier push":   {commit: earlier, want: 4},
		"not another branch's": {opts: gitlabci.FindByCommitOptions{Ref: "main"}, commit: pushed},
		"not another ref's":    {opts: gitlabci.FindByCommitOptions{Ref: "refs/merge-requests/7/train"}, commit: pushed},
		"not another source's": {opts: gitlabci.FindByCommitOptions{Source: "push"}, commit: pushed},
		"not the last push's":  {commit: newer, shows: newer},
	}, func(t *testing.T, c scenario) {
		x, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		mr := mergeRequestJSON("opened", cmp.Or(c.shows, pushed), mergedResults(5, temporary, "running"))
		holders := play(noCommit, ok("["+mr+"]"))
		if c.own != nil {
			holders.steps = holders.steps[1:]
		}
		found, err := clientOn(t, anyPipeline(routed{
			"app/pipelines": listOf(c.own...), c.commit + "/merge_requests": holders, "/merge_requests/7": play(ok(mr)),
			"/7/pipelines": listOf(mergedResults(5, temporary, "running"), mergedResults(4, "5e5e", "success")), temporary: mergeOf(pushed), "/5e5e": mergeOf(earlier),
		})).Pipelines.FindByCommit(x, app, c.commit, &c.opts)
		if c.want == 0 {
			require.EqualError(t, err, "gitlabci: stopped waiting for commit "+c.commit+" to get a pipeline: context deadline exceeded")
		} else {
			assert.Equal(t, c.want, must(found, err).ID)
			assert.Less(t, time.Since(bubbleStart), 10*time.Second)
		}
	})
}

func TestFindByCommitWithoutSightOfMergeRequests(t *testing.T) {
	each(t, map[string]responder{"403": answer(403, "{}"), "a mock": httpmock.NewMockTransport().RoundTrip}, func(t *testing.T, refusal responder) {
		x, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		listed := turns(90*time.Second, ok("[]"), ok(itemsJSON(8)))
		client := clientOn(t, anyPipeline(routed{"/pipelines": listed, "/merge_requests": play(refusal)}))
		_, err := client.Pipelines.FindByCommit(x, app, pushed, nil)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.ErrorContains(t, err, "merged results or a merge train")
		assert.EqualValues(t, 8, must(client.Pipelines.FindByCommit(t.Context(), app, pushed, nil)).ID)
	})
}

func TestFindByCommitOnAMockThatAnswersInTurn(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := play(ok("[]"), ok("[]"), ok(itemsJSON(8)), answer(404, `{"message":"404 Not found"}`), ok(`{"id":8}`))
		assert.EqualValues(t, 8, must(server.client(t).Pipelines.FindByCommit(t.Context(), app, pushed, nil)).ID)
	})
}
