package gitlabci_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/joblog"
)

func blamed(f *gitlabci.Failure) string {
	name := "-"
	if f.Job != nil {
		name = f.Job.Name
	}
	tests := mapped(f.Tests, func(c *gitlabci.TestCase) string { return c.Name })
	return fmt.Sprint(f.Pipeline.ID, " ", name, " ", f.Lines, tests, f.Err != nil)
}

func TestFailures(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		secret := server.AddProject("group/secret", gitlabcitest.Job{Name: "sign", Fail: true})
		server.Hide(secret)
		mixed := func(name string) []gitlabcitest.Test {
			return []gitlabcitest.Test{{Name: "fine"}, {Name: name, Status: gitlabci.TestStatusFailed}, {Name: name + "2", Status: gitlabci.TestStatusError}}
		}
		server.AddProject(string(app), jobs{
			{Name: "unit", Fail: true, Log: "one\n", Tests: mixed("U")},
			{Name: "passes", Tests: mixed("P")},
			{Name: "optional", Fail: true, AllowFailure: true},
			{Name: "child", Child: jobs{{Name: "e2e 1/2", Fail: true, Log: "two\n", Tests: mixed("E")}, {Name: "e2e 2/2"}}},
			{Name: "detached", Detached: true, Child: jobs{{Name: "nobody waits", Fail: true}}},
			{Name: "secret", Downstream: secret},
			{Name: "missing", Downstream: "group/missing"},
		}...)
		client := server.Client()
		start(t, client)

		assert.Equal(t, []string{"1001 unit [one] [U U2] false", "1002 e2e 1/2 [two] [E E2] false", "1001 secret [] [] true", "1001 missing [] [] false"},
			mapped(must(client.Pipelines.Failures(t.Context(), app, 1001, nil)), blamed))

		server.InjectFunc(func(r gitlabcitest.Request) gitlabcitest.Fault {
			return map[string]gitlabcitest.Fault{"/api/v4" + inApp + "/jobs/5001/trace": {Status: 403}, "/api/v4/projects/2/pipelines/1002/test_report": {Status: 500}}[r.Path]
		})
		assert.Equal(t, []string{
			"1001 unit [] [U U2] true", "1001 optional [] [] false", "1002 e2e 1/2 [two] [] true", "1003 nobody waits [] [] false",
			"1001 secret [] [] true", "1001 missing [] [] false",
		}, mapped(must(client.Pipelines.Failures(t.Context(), app, 1001, &gitlabci.FailuresOptions{IncludeAllowed: true})), blamed))
	})
}

func TestFailuresWithoutAJobToBlame(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := withHistory(t, 1)
		broken := server.AddPipeline(app, gitlabcitest.Pipeline{YAMLErrors: "jobs:unit has no script"})
		assert.Empty(t, must(server.Client().Pipelines.Failures(t.Context(), app, 1001, nil)))

		failures := must(server.Client().Pipelines.Failures(t.Context(), app, broken, nil))
		require.Equal(t, []string{"1002 - [] [] false"}, mapped(failures, blamed))
		assert.Equal(t, "jobs:unit has no script", failures[0].Pipeline.YAMLErrors)
	})
}

func externalName(f *gitlabci.Failure) string {
	return fmt.Sprint(cmp.Or(f.External, &gitlabci.CommitStatus{Name: "-"}).Name, " ", f.Err != nil)
}

func TestFailuresFromAnotherSystem(t *testing.T) {
	const reported = `[{"id":1,"pipeline_id":7,"name":"scan","status":"failed"},{"id":2,"pipeline_id":7,"name":"style","status":"success"},
		{"id":3,"pipeline_id":7,"name":"optional","status":"failed","allow_failure":true},{"id":4,"pipeline_id":6,"name":"earlier","status":"failed"},
		{"id":5,"pipeline_id":7,"name":"licences","status":"failed"}]`
	type search struct {
		pipeline, jobs string
		statuses       responder // nil if they must not be asked for
		want           []string
	}
	each(t, map[string]search{
		"each that failed it":   {statuses: ok(reported), want: []string{"scan false", "licences false"}},
		"none":                  {statuses: ok(`[]`), want: []string{"- false"}},
		"a commit that is gone": {statuses: answer(404, `{"message":"404 Commit Not Found"}`), want: []string{"- false"}},
		"not allowed to look":   {statuses: answer(403, `{"message":"403 Forbidden"}`), want: []string{"- true"}},
		"a job failed it":       {jobs: `{"id":9,"status":"failed"}`, want: []string{"- false"}},
		"a broken file":         {pipeline: `,"yaml_errors":"no jobs"`, want: []string{"- false"}},
		"a child":               {pipeline: `,"source":"parent_pipeline"`, want: []string{"- false"}},
	}, func(t *testing.T, c search) {
		server := routed{
			"/pipelines/7": play(ok(`{"id":7,"status":"failed","sha":"abc"` + c.pipeline + `}`)), "/jobs": play(ok("[" + c.jobs + "]")),
			"/test_report_summary": play(ok(`{}`)), "/statuses": play(c.statuses),
		}
		assert.Equal(t, c.want, mapped(must(clientOn(t, server).Pipelines.Failures(t.Context(), app, 7, nil)), externalName))
		if c.statuses != nil {
			assert.Equal(t, "GET "+inApp+"/repository/commits/abc/statuses?per_page=100&pipeline_id=7&stage=external", server["/statuses"].sent()[0])
		}
	})
}

func TestFailuresFromGitLabPages(t *testing.T) {
	const pages, scan = `{"id":2,"pipeline_id":7,"name":"pages:deploy","status":"failed"`, `[{"id":1,"pipeline_id":7,"name":"scan","status":"failed"}]`
	type search struct {
		external string
		pages    responder
		want     []string
	}
	each(t, map[string]search{
		"alone":                 {`[]`, ok("[" + pages + "}]"), []string{"pages:deploy false"}},
		"beside another system": {scan, ok("[" + pages + "}]"), []string{"scan false", "pages:deploy false"}},
		"allowed to fail":       {`[]`, ok("[" + pages + `,"allow_failure":true}]`), []string{"- false"}},
		"a mock that refuses":   {`[]`, answer(400, `{"message":"unexpected query"}`), []string{"- false"}},
		"a mock that fails":     {`[]`, fail(errors.New("no responder")), []string{"- false"}},
		"a mock that lacks it":  {scan, answer(404, ``), []string{"scan false"}},
	}, func(t *testing.T, c search) {
		server := routed{"/pipelines/7": play(ok(`{"id":7,"status":"failed","sha":"abc"}`)), "/statuses": play(ok(c.external), c.pages)}
		assert.Equal(t, c.want, mapped(must(clientOn(t, server).Pipelines.Failures(t.Context(), app, 7, nil)), externalName))
		const list = "GET " + inApp + "/repository/commits/abc/statuses?"
		assert.Equal(t, []string{list + "per_page=100&pipeline_id=7&stage=external", list + "name=pages%3Adeploy&per_page=100&pipeline_id=7"}, server["/statuses"].sent())
	})
}

func TestFailuresFromAnotherSystemDownstream(t *testing.T) {
	type search struct {
		reason   gitlabci.FailureReason
		statuses responder
		want     string
	}
	refused := answer(403, `{"message":"403 Forbidden"}`)
	each(t, map[string]search{
		"it explains the trigger job": {statuses: ok(`[{"id":1,"pipeline_id":8,"status":"failed"}]`), want: "8 - [] [] false"},
		"it cannot be read":           {statuses: refused, want: "7 docs [] [] true"},
		"the trigger job knows why":   {gitlabci.FailureReasonDownstreamPipelineCreationFailed, refused, "7 docs [] [] false"},
	}, func(t *testing.T, c search) {
		trigger := fmt.Sprintf(`{"id":9,"name":"docs","status":"failed","failure_reason":%q,"downstream_pipeline":{"id":8,"project_id":2}}`, c.reason)
		failures := must(clientOn(t, routed{
			"app/pipelines/7": play(ok(`{"id":7,"status":"failed","sha":"abc"}`)), "/7/bridges": play(ok("[" + trigger + "]")),
			"/2/pipelines/8": play(ok(`{"id":8,"status":"failed","sha":"def"}`)), "/2/repository/commits/def/statuses": play(c.statuses),
		}).Pipelines.Failures(t.Context(), app, 7, nil))
		require.Equal(t, []string{c.want}, mapped(failures, blamed))
		assert.Equal(t, failures[0].Job == nil, failures[0].External != nil)
	})
}

func TestFailureLinesAreAnExcerpt(t *testing.T) {
	bubble(t, func(t *testing.T) {
		log := "main.c:3:1: error: expected ';'\n" + numberedLog(200) + "ERROR: Job failed: exit code 1\n"
		server := newServer(t)
		server.AddProject(string(app), gitlabcitest.Job{Name: "unit", Fail: true, Log: log})
		start(t, server.Client())
		for lines, opts := range map[int]*gitlabci.FailuresOptions{20: nil, 3: {Lines: 3}} {
			assert.Equal(t, must(joblog.Excerpt(strings.NewReader(log), lines)), must(server.Client().Pipelines.Failures(t.Context(), app, 1001, opts))[0].Lines)
		}
		assert.Empty(t, received(server, "GET", "/projects/:id/pipelines/:pipeline_id/test_report"), "no failed test, so no report")
	})
}

func TestFailureHasTheCauseThatItsLinesShow(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		server.AddProject(string(app), jobs{
			{Name: "fetch", Fail: true, Log: "curl: (6) Could not resolve host: example.com\n"},
			{Name: "build", Fail: true, Log: "main.c:3:1: error: expected ';'\n"},
		}...)
		failures := must(server.Client().Pipelines.Failures(t.Context(), app, start(t, server.Client()), nil))
		var saved []*gitlabci.Failure
		require.NoError(t, json.Unmarshal(must(json.Marshal(failures)), &saved))
		for _, list := range [][]*gitlabci.Failure{failures, saved} {
			assert.Equal(t, []joblog.Cause{joblog.CauseNetwork, ""}, mapped(list, func(f *gitlabci.Failure) joblog.Cause { return f.Cause }))
		}
	})
}

func TestBrokenChildIsBlamedOnItsTriggerJob(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		server.AddProject(string(app), gitlabcitest.Job{Name: "child", BrokenConfig: true, Child: jobs{{Name: "never"}}})
		failures := must(server.Client().Pipelines.Failures(t.Context(), app, start(t, server.Client()), nil))
		require.Equal(t, []string{"1001 child [] [] false"}, mapped(failures, blamed))
		assert.Equal(t, gitlabci.FailureReasonDownstreamPipelineCreationFailed, failures[0].Job.FailureReason)
	})
}

func failing(names ...string) []gitlabcitest.Test {
	return mapped(names, func(name string) gitlabcitest.Test {
		return gitlabcitest.Test{Name: name, Status: gitlabci.TestStatusFailed}
	})
}

// slowLog counts the logs that are open.
type slowLog struct {
	io.ReadCloser
	open chan struct{}
}

func (l slowLog) Close() error {
	time.Sleep(time.Second)
	<-l.open
	return l.ReadCloser.Close()
}

func TestFailuresOfManyShards(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := newServer(t)
		server.AddProject(string(app), mapped(countdown(20, 1), func(n int64) gitlabcitest.Job {
			return gitlabcitest.Job{Name: fmt.Sprintf("test %d/20", n), Fail: true, Tests: failing(fmt.Sprint(n))}
		})...)
		open := make(chan struct{}, 20)
		client := server.Client(gitlabci.WithConcurrency(3), gitlabci.WithHTTPClient(&http.Client{Transport: play(func(r *http.Request) (*http.Response, error) {
			resp, err := server.HTTPClient().Transport.RoundTrip(r)
			if strings.HasSuffix(r.URL.Path, "/trace") {
				open <- struct{}{}
				assert.LessOrEqual(t, len(open), 3)
				resp.Body = slowLog{resp.Body, open}
			}
			return resp, err
		})}))
		failures := must(client.Pipelines.Failures(t.Context(), app, start(t, client), nil))
		require.Len(t, failures[19].Tests, 20)
		assert.Same(t, &failures[0].Tests[0], &failures[19].Tests[0], "memory must not grow with shards times tests")
		assert.Equal(t, 20, cap(failures[0].Tests), "or one's append would write into the other's")
	})
}
