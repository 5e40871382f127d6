package gitlabci_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func opens(name string) string { return "section_start:1:" + name + "\r\x1b[0K" }

func section(name, text string) string {
	return opens(name) + text + "section_end:2:" + name + "\r\x1b[0K"
}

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
		failing := func(name string) []gitlabcitest.Test {
			return []gitlabcitest.Test{{Name: "fine"}, {Name: name, Status: gitlabci.TestStatusFailed}, {Name: name + "2", Status: gitlabci.TestStatusError}}
		}
		server.AddProject(string(app), jobs{
			{Name: "unit", Fail: true, Log: "one\n", Tests: failing("U")},
			{Name: "passes", Tests: failing("P")},
			{Name: "optional", Fail: true, AllowFailure: true},
			{Name: "child", Child: jobs{{Name: "e2e 1/2", Fail: true, Log: "two\n", Tests: failing("E")}, {Name: "e2e 2/2"}}},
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

func TestFailureLinesAreTheEndOfTheStepThatFailed(t *testing.T) {
	const last = "\x1b[31;1mERROR: Job failed: exit code 1\x1b[0;m\n"
	before := "Running with gitlab-runner\n" + section("get_sources", "Fetching\n")
	after := section("after_script", "bye\n"+section("mine", "nested\n")) + section("upload_artifacts_on_failure", "ERROR: No files\n") +
		section("cleanup_file_variables", "Cleaning\n") + last
	type scenario struct {
		log  string
		want []string
	}
	each(t, map[string]scenario{
		"a script":          {before + section("step_script", "a\nb\n"+section("mine", "\x1b[31mc\x1b[0m\n\n")+"d\n\n\n") + after, []string{"c", "", "d"}},
		"a short one":       {before + section("step_script", "a\n") + after, []string{"a"}},
		"an old runner":     {before + section("build_script", "a\n") + section("upload_artifacts", "up\n") + last, []string{"a"}},
		"one that is ended": {before + opens("step_script") + "a\n" + section("after_script", "bye\n"), []string{"a"}},
		"the checkout":      {section("prepare_script", "x\n") + section("get_sources", "fatal: no\n") + after, []string{"fatal: no"}},
		"the upload":        {section("step_script", "a\n") + section("upload_artifacts_on_success", "FATAL: too large\n") + last, []string{"FATAL: too large"}},
		"no sections":       {numberedLog(50) + last, []string{"line 48 of the log", "line 49 of the log", "ERROR: Job failed: exit code 1"}},
	}, func(t *testing.T, c scenario) {
		server := newServer(t)
		server.AddProject(string(app), gitlabcitest.Job{Name: "unit", Fail: true, Log: c.log})
		failures := must(server.Client().Pipelines.Failures(t.Context(), app, start(t, server.Client()), &gitlabci.FailuresOptions{Lines: 3}))
		assert.Equal(t, c.want, failures[0].Lines)
		assert.Empty(t, received(server, "GET", "/projects/:id/pipelines/:pipeline_id/test_report"), "no failed test, so no report")
	})
}
