package gitlabci_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

// timedJob is a job of a mockTree. Its times are seconds since the creation of pipeline 1,
// and 0 stands for null. With needs that are not nil, it is of the scheduling type dag.
type timedJob struct {
	name, stage            string
	queued, started, ended float64
	status                 gitlabci.Status // success by default
	needs                  []string
	downstream             int64
	queuedDuration         float64 // in place of the right one
}

// mockTree answers for pipelines, by id, as GitLab's source does. Pipeline n is in project
// 40+n and has the iid 10+n, and the ids of its jobs count up from 1000n.
type mockTree map[int64][]timedJob

var treeCreated = time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)

func treeTime(seconds float64, precision time.Duration) string {
	if seconds == 0 {
		return "null"
	}
	return strconv.Quote(treeCreated.Add(gitlabci.Seconds(seconds).Duration()).Truncate(precision).Format(time.RFC3339Nano))
}

func treePipeline(id int64) string {
	return fmt.Sprintf(`{"id":%d,"iid":%d,"project_id":%d,"created_at":"2026-03-01T10:00:00Z"}`, id, 10+id, 40+id)
}

func (m mockTree) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.URL.Path == viaGraphQL {
		return m.graphQL(r)(r)
	}
	parts := strings.Split(r.URL.Path, "/")
	id := must(strconv.ParseInt(parts[6], 10, 64))
	switch {
	case m[id] == nil || parts[4] != fmt.Sprint(40+id):
		return answer(404, `{"message":"404 Project Not Found"}`)(r)
	case len(parts) == 7:
		return ok(treePipeline(id))(r)
	}
	var rows []string
	for i, j := range slices.Backward(m[id]) {
		retried := slices.ContainsFunc(m[id][i+1:], func(next timedJob) bool { return next.name == j.name })
		if (j.downstream > 0) != (parts[7] == "bridges") || retried && r.URL.Query().Get("include_retried") != "true" {
			continue
		}
		row := fmt.Sprintf(`{"id":%d,"name":%q,"stage":%q,"status":%q,"started_at":%s,"finished_at":%s`, 1000*id+int64(i), j.name,
			cmp.Or(j.stage, "test"), cmp.Or(j.status, "success"), treeTime(j.started, time.Millisecond), treeTime(j.ended, time.Millisecond))
		if j.queued != 0 {
			row += fmt.Sprintf(`,"queued_duration":%f`, cmp.Or(j.queuedDuration, cmp.Or(j.started, j.ended)-j.queued))
		}
		if j.downstream > 0 {
			row += `,"downstream_pipeline":` + treePipeline(j.downstream)
		}
		rows = append(rows, row+"}")
	}
	page, _ := strconv.Atoi(r.URL.Query().Get("page"))
	size, from := must(strconv.Atoi(r.URL.Query().Get("per_page"))), max(page-1, 0)
	if rows = rows[from*size:]; len(rows) > size {
		return ok("["+strings.Join(rows[:size], ",")+"]", nextPage(from+2)...)(r)
	}
	return ok("[" + strings.Join(rows, ",") + "]")(r)
}

func (m mockTree) graphQL(r *http.Request) responder {
	var request struct {
		Variables struct{ Project, IID, After string }
	}
	must(0, json.NewDecoder(r.Body).Decode(&request))
	v := request.Variables
	id := must(strconv.ParseInt(v.IID, 10, 64)) - 10
	if v.Project != fmt.Sprint("gid://gitlab/Project/", 40+id) {
		return ok(`{"data":{"projects":{"nodes":[]}}}`)
	}
	named := func(names []string) string {
		return "[" + strings.Join(mapped(names, func(name string) string { return fmt.Sprintf(`{"name":%q}`, name) }), ",") + "]"
	}
	var nodes []string
	for i, j := range slices.Backward(m[id]) {
		nodes = append(nodes, fmt.Sprintf(`{"id":"gid://gitlab/Ci::Build/%d","schedulingType":%q,"queuedAt":%s,"needs":{"pageInfo":{"hasNextPage":%t},"nodes":%s}}`,
			1000*id+int64(i), map[bool]string{true: "stage", false: "dag"}[j.needs == nil], treeTime(j.queued, time.Second),
			len(j.needs) > 100, named(j.needs[:min(len(j.needs), 100)])))
	}
	from, _ := strconv.Atoi(v.After)
	to := min(from+100, len(nodes))
	return ok(fmt.Sprintf(`{"data":{"projects":{"nodes":[{"pipeline":{"stages":{"nodes":%s},"jobs":{"pageInfo":{"hasNextPage":%t,"endCursor":"%d"},"nodes":[%s]}}}]}}}`,
		named([]string{"lint", "build", "test", "deploy", "release"}), to < len(nodes), to, strings.Join(nodes[from:to], ",")))
}

// described gives the name of a step's job, and its seconds held, queued and running.
func described(step *gitlabci.PathStep) string {
	return fmt.Sprint(step.Job.Name, " ", step.Held.Seconds(), step.Queued.Seconds(), step.Ran.Seconds())
}

func TestCriticalPath(t *testing.T) {
	type scene struct {
		tree mockTree
		want []string
	}
	compile := timedJob{name: "compile", stage: "build", queued: 1, started: 3, ended: 10}
	each(t, map[string]scene{
		"no jobs":           {mockTree{1: {}}, []string{}},
		"nothing has ended": {mockTree{1: {{name: "unit", queued: 1, started: 2, status: "running"}}}, []string{}},
		"all earlier stages count, but not its own": {mockTree{1: {
			{name: "ship", stage: "deploy", queued: 21, started: 22, ended: 30},
			{name: "docs", stage: "lint", queued: 1, started: 2, ended: 20.25},
			{name: "unit", needs: []string{}, queued: 1, started: 2, ended: 15},
			{name: "notes", stage: "deploy", needs: []string{}, queued: 1, started: 2, ended: 20.5},
		}}, []string{"docs 1 1 18.25", "ship 0.75 1 8"}},
		"needs count, and not what ended last": {mockTree{1: {
			compile,
			{name: "assets", stage: "build", queued: 1, started: 2, ended: 10.5},
			{name: "unit", needs: []string{"compile", "absent"}, queued: 11, started: 12, ended: 20},
		}}, []string{"compile 1 2 7", "unit 1 1 8"}},
		"with no needs a job waits for nothing": {
			mockTree{1: {compile, {name: "unit", needs: []string{}, queued: 11, started: 12, ended: 20}}}, []string{"unit 11 1 8"},
		},
		"a retry follows its earlier attempt": {mockTree{1: {
			compile,
			{name: "unit", queued: 11, started: 12, ended: 20, status: "failed"},
			{name: "race", queued: 11, started: 12, ended: 59},
			{name: "unit", queued: 60, started: 61, ended: 70},
		}}, []string{"compile 1 2 7", "unit 1 1 8", "unit 40 1 9"}},
		"an attempt that came afterwards held nothing up": {mockTree{1: {
			compile, {name: "unit", queued: 11, started: 12, ended: 90}, {name: "compile", stage: "build", queued: 20, started: 21, ended: 30},
		}}, []string{"compile 1 2 7", "unit 1 1 78"}},
		"jobs that never ran stand for what they wait for": {mockTree{1: {
			compile,
			{name: "skipped", needs: []string{"compile"}, status: "skipped"},
			{name: "canceled", needs: []string{"skipped"}, ended: 12, status: "canceled"},
			{name: "notify", needs: []string{"canceled"}, queued: 13, started: 14, ended: 15},
		}}, []string{"compile 1 2 7", "notify 3 1 1"}},
		"no runner came": {mockTree{1: {
			{name: "compile", stage: "build", queued: 1, started: 3, ended: 10.25}, {name: "unit", queued: 10.5, ended: 70, status: "canceled"},
		}}, []string{"compile 1 2 7.25", "unit 0.25 59.5 0"}},
		"no runner came, and queued_duration has grown": {mockTree{1: {
			{name: "compile", stage: "build", queued: 1, started: 3, ended: 10.25}, {name: "unit", queued: 10.5, ended: 70, status: "canceled", queuedDuration: 1e7},
		}}, []string{"compile 1 2 7.25", "unit 0 59.75 0"}},
		"queued within the millisecond": {mockTree{1: {
			{name: "compile", stage: "build", queued: 1, started: 3, ended: 10.0001},
			{name: "assets", stage: "build", queued: 1, started: 3, ended: 10.001},
			{name: "unit", queued: 10.0002, started: 12.0009, ended: 20},
		}}, []string{"compile 1 2 7", "unit 0 2 8"}},
		"clocks that differ": {mockTree{1: {{name: "unit", queued: -2, started: 6, ended: 5, queuedDuration: 8}}}, []string{"unit 0 5 0"}},
		"jobs that take no time": {mockTree{1: {
			{name: "b", stage: "deploy", queued: 10, started: 10, ended: 10}, compile,
		}}, []string{"compile 1 2 7", "b 0 0 0"}},
		"a pipeline that is waited for takes its trigger job's place": {mockTree{
			1: {compile, {name: "child", downstream: 2, queued: 11, started: 11, ended: 41}, {name: "ship", stage: "deploy", queued: 42, started: 43, ended: 50}},
			2: {{name: "a", stage: "build", queued: 13, started: 14, ended: 20}, {name: "deeper", downstream: 3, queued: 21, started: 21, ended: 40}},
			3: {{name: "b", queued: 22, started: 25, ended: 39}, {name: "late", queued: 60, started: 61, ended: 99}},
		}, []string{"compile 1 2 7", "a 3 1 6", "b 2 3 14", "ship 3 1 7"}},
		"a pipeline that is not waited for": {mockTree{
			1: {compile, {name: "child", downstream: 2, queued: 11, started: 11, ended: 12}}, 2: {{name: "a", queued: 13, started: 14, ended: 99}},
		}, []string{"compile 1 2 7", "child 1 0 1"}},
		"a pipeline that is hidden": {
			mockTree{1: {compile, {name: "infra", downstream: 2, queued: 11, started: 11, ended: 40}}}, []string{"compile 1 2 7", "infra 1 0 29"},
		},
		"a retry below has queued the trigger job again": {mockTree{
			1: {compile, {name: "child", downstream: 2, queued: 50, started: 50, ended: 61}, {name: "compile", stage: "build", queued: 30, started: 31, ended: 40}},
			2: {{name: "a", queued: 12, started: 13, ended: 20, status: "failed"}, {name: "a", queued: 50, started: 51, ended: 60}},
		}, []string{"compile 1 2 7", "a 2 1 7", "a 30 1 9"}},
		"and it still runs, with its old end": {mockTree{
			1: {compile, {name: "child", downstream: 2, queued: 50, started: 50, ended: 21, status: "running"}},
		}, []string{"compile 1 2 7"}},
		"a circle": {mockTree{
			1: {{name: "there", downstream: 2, queued: 1, started: 1, ended: 9}}, 2: {{name: "back", downstream: 1, queued: 2, started: 2, ended: 9}},
		}, []string{"back 2 0 7"}},
	}, func(t *testing.T, s scene) {
		path, err := clientOn(t, s.tree).Pipelines.CriticalPath(t.Context(), "41", 1)
		require.NoError(t, err)
		require.NotNil(t, path)
		assert.Equal(t, s.want, mapped(path, described))
	})
}

func TestCriticalPathRequests(t *testing.T) {
	bubble(t, func(t *testing.T) {
		tree := mockTree{1: {{name: "child", downstream: 2, queued: 1, started: 1, ended: 999}}}
		for i := range 200 {
			at := float64(i + 2)
			tree[2] = append(tree[2], timedJob{name: fmt.Sprint(i), needs: []string{fmt.Sprint(i - 1)}, queued: at, started: at, ended: at + 1})
		}
		server := play(tree.RoundTrip)
		assert.Len(t, must(server.client(t).Pipelines.CriticalPath(t.Context(), "41", 1)), 200)
		const all = "?include_retried=true&per_page=100"
		assert.Equal(t, []string{
			"GET /projects/41/pipelines/1",
			"GET /projects/41/pipelines/1/jobs" + all, "GET /projects/41/pipelines/1/bridges" + all,
			"GET /projects/42/pipelines/2/jobs" + all, "GET /projects/42/pipelines/2/jobs?include_retried=true&page=2&per_page=100",
			"GET /projects/42/pipelines/2/bridges" + all, "POST /api/graphql", "POST /api/graphql", "POST /api/graphql",
		}, server.sent())
		bodies := mapped(server.requests[6:], func(r *http.Request) string { return must(readAll(r.GetBody())) })
		assert.Contains(t, strings.Join(bodies, ""), `"variables":{"after":"100","iid":"12","project":"gid://gitlab/Project/42"}`)
	})
}

func TestCriticalPathDoesNotGuess(t *testing.T) {
	type fault struct {
		request string // a part of its address or its body
		responder
		want error
	}
	graph := func(stages, info, node string) responder {
		return ok(`{"data":{"projects":{"nodes":[{"pipeline":{"stages":{"nodes":` + stages + `},"jobs":{"pageInfo":` + info + `,"nodes":[` + node + `]}}}]}}}`)
	}
	const test, last, job = `[{"name":"test"}]`, `{"hasNextPage":false}`, `{"id":"gid://gitlab/Ci::Build/2000","schedulingType":`
	const below = "Project/42"
	each(t, map[string]fault{
		"no such pipeline":         {"/pipelines/1", answer(404, `{"message":"404 Not found"}`), gitlabci.ErrNotFound},
		"its own jobs are hidden":  {"/1/jobs", answer(403, `{"message":"403 Forbidden"}`), gitlabci.ErrForbidden},
		"a refused token":          {"/graphql", answer(401, `{"errors":[{"message":"Invalid token"}]}`), gitlabci.ErrUnauthorized},
		"jobs below are down":      {"/2/jobs", answer(500, ""), gitlabci.ErrUnavailable},
		"a proxy refuses":          {"/2/bridges", answer(403, "<html>"), gitlabci.ErrForbidden},
		"GraphQL refuses below":    {below, answer(403, `{"message":"403 Forbidden"}`), gitlabci.ErrForbidden},
		"a timeout":                {below, ok(`{"errors":[{"message":"Timeout"}],"data":{}}`), &gitlabci.GraphQLError{Messages: []string{"Timeout"}}},
		"no project":               {below, ok(`{"data":{"projects":{"nodes":[]}}}`), gitlabci.ErrUnexpectedResponse},
		"no pipeline":              {below, ok(`{"data":{"projects":{"nodes":[{"pipeline":null}]}}}`), gitlabci.ErrUnexpectedResponse},
		"a job is missing":         {below, graph(test, last, ""), gitlabci.ErrUnexpectedResponse},
		"a job is null":            {below, graph(test, last, "null"), gitlabci.ErrUnexpectedResponse},
		"a stage is missing":       {below, graph("[]", last, job+`"stage"}`), gitlabci.ErrUnexpectedResponse},
		"needs are null":           {below, graph(test, last, job+`"dag","needs":null}`), gitlabci.ErrUnexpectedResponse},
		"too many needs":           {below, graph(test, last, job+`"dag","needs":{"pageInfo":{"hasNextPage":true},"nodes":[]}}`), gitlabci.ErrTooLarge},
		"the pages go in a circle": {below, graph(test, `{"hasNextPage":true,"endCursor":"a"}`, job+`"stage"}`), gitlabci.ErrUnexpectedResponse},
	}, func(t *testing.T, f fault) {
		tree := mockTree{1: {{name: "child", downstream: 2, queued: 1, started: 1, ended: 9}}, 2: {{name: "a", queued: 2, started: 3, ended: 8}}}
		server := play(func(r *http.Request) (*http.Response, error) {
			if strings.Contains(r.URL.Path, f.request) || r.GetBody != nil && strings.Contains(must(readAll(r.GetBody())), f.request) {
				return f.responder(r)
			}
			return tree.RoundTrip(r)
		})
		path, err := server.client(t).Pipelines.CriticalPath(t.Context(), "41", 1)
		if assert.Nil(t, path); !assert.ObjectsAreEqual(f.want, err) {
			require.ErrorIs(t, err, f.want)
		}
	})
}

func TestCriticalPathStopsAtATriggerJobWhosePipelineIsRefused(t *testing.T) {
	each(t, map[string]responder{
		"403":               answer(403, `{"message":"403 Forbidden"}`),
		"not in its scope":  answer(403, `{"error":"insufficient_granular_scope"}`),
		"403 with no body":  answer(403, ""),
		"404 as plain text": answer(404, "404 page not found"),
	}, func(t *testing.T, refusal responder) {
		tree := mockTree{1: {{name: "child", downstream: 2, queued: 1, started: 1, ended: 9}}}
		server := play(func(r *http.Request) (*http.Response, error) {
			if strings.Contains(r.URL.Path, "/projects/42/") {
				return refusal(r)
			}
			return tree.RoundTrip(r)
		})
		path, err := server.client(t).Pipelines.CriticalPath(t.Context(), "41", 1)
		require.NoError(t, err)
		assert.Equal(t, []string{"child 1 0 8"}, mapped(path, described))
	})
}

func TestCriticalPathReadsAPipelineWhoseTriggerJobGivesNoIID(t *testing.T) {
	t.Parallel()
	tree := mockTree{1: {{name: "child", downstream: 2, queued: 1, started: 1, ended: 9}}, 2: {{name: "a", queued: 2, started: 3, ended: 8}}}
	server := play(func(r *http.Request) (*http.Response, error) {
		if strings.HasSuffix(r.URL.Path, "/1/bridges") {
			return ok(strings.Replace(must(readAll(must(tree.RoundTrip(r)).Body, nil)), `"iid":12,`, "", 1))(r)
		}
		return tree.RoundTrip(r)
	})
	path, err := server.client(t).Pipelines.CriticalPath(t.Context(), "41", 1)
	require.NoError(t, err)
	assert.Equal(t, []string{"a 2 1 5"}, mapped(path, described))
	assert.Contains(t, server.sent(), "GET /projects/42/pipelines/2")
}

func TestCriticalPathWithSudoOrAJobTokenSendsNothing(t *testing.T) {
	t.Parallel()
	server := play(ok("{}"))
	require.ErrorIs(t, errOf(server.client(t, gitlabci.WithSudo("alice")).Pipelines.CriticalPath(t.Context(), app, 1)), gitlabci.ErrInvalid)
	require.ErrorIs(t, errOf(server.client(t, gitlabci.WithJobToken(token)).Pipelines.CriticalPath(t.Context(), app, 1)), gitlabci.ErrUnauthorized)
	assert.Empty(t, server.sent())
}

func TestCriticalPathKeepsToTheConcurrency(t *testing.T) {
	bubble(t, func(t *testing.T) {
		tree := mockTree{}
		for id := int64(2); id < 12; id++ {
			tree[1], tree[id] = append(tree[1], timedJob{name: fmt.Sprint(id), downstream: id, queued: 1, started: 1, ended: 9}), []timedJob{{name: "a"}}
		}
		var requests atomic.Int64
		slow, began := play(func(r *http.Request) (*http.Response, error) {
			requests.Add(1)
			time.Sleep(time.Second)
			return tree.RoundTrip(r)
		}), time.Now()
		must(slow.client(t, gitlabci.WithConcurrency(2)).Pipelines.CriticalPath(t.Context(), "41", 1))
		assert.EqualValues(t, 4+30, requests.Load())
		assert.InDelta(t, 4+15, time.Since(began).Seconds(), 1)
	})
}

// These pipelines go by stages alone, so each stage that ran gives its last job.
func TestCriticalPathOfRealPipelines(t *testing.T) {
	t.Parallel()
	var pipelines []struct {
		gitlabci.Pipeline
		Stages []string
		Jobs   json.RawMessage
	}
	require.NoError(t, json.Unmarshal(must(os.ReadFile(inFolder(t, "GITLABCI_CASES", "timed_pipelines/pipelines.json")[0])), &pipelines))
	require.NotEmpty(t, pipelines)
	steps := 0
	for _, p := range pipelines {
		var all []*gitlabci.Job
		require.NoError(t, json.Unmarshal(p.Jobs, &all))
		graph := fmt.Sprintf(`{"data":{"projects":{"nodes":[{"pipeline":{"stages":{"nodes":%s},"jobs":{"pageInfo":{},"nodes":%s}}}]}}}`,
			toJSON(t, mapped(p.Stages, func(name string) map[string]string { return map[string]string{"name": name} })),
			toJSON(t, mapped(all, func(j *gitlabci.Job) map[string]string {
				return map[string]string{"id": fmt.Sprint("gid://gitlab/Ci::Build/", j.ID), "schedulingType": "stage"}
			})))
		server := play(ok(toJSON(t, p.Pipeline)), ok(string(p.Jobs)), ok("[]"), ok(graph))
		path := must(server.client(t).Pipelines.CriticalPath(t.Context(), app, p.ID))

		want, end := []int64{}, p.CreatedAt
		for _, stage := range p.Stages {
			if ran := slices.DeleteFunc(slices.Clone(all), func(j *gitlabci.Job) bool { return j.Stage != stage || j.StartedAt.IsZero() || j.FinishedAt.IsZero() }); len(ran) > 0 {
				last := slices.MaxFunc(ran, func(a, b *gitlabci.Job) int { return a.FinishedAt.Compare(b.FinishedAt) })
				want, end = append(want, last.ID), last.FinishedAt
			}
		}
		assert.Equal(t, want, mapped(path, func(step *gitlabci.PathStep) int64 { return step.Job.ID }), p.ID)
		var sum time.Duration
		for _, step := range path {
			assert.GreaterOrEqual(t, step.Held, time.Duration(0), step.Job.ID)
			assert.InDelta(t, float64(step.Job.QueuedDuration), step.Queued.Seconds(), 0.001, step.Job.ID)
			assert.InDelta(t, float64(step.Job.Duration), step.Ran.Seconds(), 0.001, step.Job.ID)
			sum, steps = sum+step.Held+step.Queued+step.Ran, steps+1
		}
		assert.Equal(t, end.Sub(p.CreatedAt), sum, p.ID)
	}
	t.Logf("%d pipelines, %d steps", len(pipelines), steps)
}
