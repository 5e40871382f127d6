package gitlabci_test

import (
	"bufio"
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

// readers says which call reads each kind of reply.
var readers = map[string]func(ctx, client) (any, error){
	"pipeline":            pipelineCases["Pipelines.Get"].call,
	"pipeline_list":       pipelineCases["Pipelines.List without options"].call,
	"pipeline_variables":  pipelineCases["Pipelines.Variables"].call,
	"test_report":         pipelineCases["Pipelines.TestReport"].call,
	"test_report_summary": pipelineCases["Pipelines.TestReportSummary"].call,
	"job":                 jobCases["Jobs.Get"].call,
	"job_list":            jobCases["Jobs.List"].call,
	"bridge_list":         jobCases["Jobs.ListTriggerJobs"].call,
	"schedule":            scheduleCases["PipelineSchedules.Get"].call,
	"schedule_list":       scheduleCases["PipelineSchedules.List"].call,
	"schedule_variable":   scheduleCases["PipelineSchedules.GetVariable"].call,
	"trigger":             triggerCases["Triggers.Get"].call,
	"trigger_list":        triggerCases["Triggers.List"].call,
	"lint":                lintCases["Lint.Stored"].call,
	"runner":              runnerCases["Runners.Get"].call,
	"runner_list":         runnerCases["Runners.List"].call,
	"variable":            moreVariableCases["Variables.Create hidden"].call,
	"variable_list":       func(x ctx, c client) (any, error) { return c.Variables.List(app, nil).Collect(x) },

	"environment":                environmentCases["Environments.Get"].call,
	"environment_list":           environmentCases["Environments.List without options"].call,
	"deployment":                 deploymentCases["Deployments.Get"].call,
	"deployment_list":            deploymentCases["Deployments.List without options"].call,
	"merge_request_list":         deploymentCases["Deployments.ListMergeRequests without options"].call,
	"commit_status":              commitStatusCases["CommitStatuses.Create"].call,
	"commit_status_list":         commitStatusCases["CommitStatuses.List without options"].call,
	"freeze_period":              freezePeriodCases["FreezePeriods.Get"].call,
	"freeze_period_list":         freezePeriodCases["FreezePeriods.List"].call,
	"project":                    projectCases["Projects.Get"].call,
	"project_list":               projectCases["Projects.ListForGroup without options"].call,
	"hook":                       func(x ctx, c client) (any, error) { return c.Hooks.Get(x, app, 3) },
	"hook_list":                  func(x ctx, c client) (any, error) { return c.Hooks.List(app, nil).Collect(x) },
	"hook_event_list":            func(x ctx, c client) (any, error) { return c.Hooks.ListEvents(app, 3, nil).Collect(x) },
	"protected_environment":      func(x ctx, c client) (any, error) { return c.ProtectedEnvironments.Get(x, app, "production") },
	"protected_environment_list": func(x ctx, c client) (any, error) { return c.ProtectedEnvironments.List(app, nil).Collect(x) },
}

// inFolder returns the files under the folder that an environment variable names.
func inFolder(t *testing.T, variable, pattern string) []string {
	t.Helper()
	dir := os.Getenv(variable)
	if dir == "" {
		t.Skip(variable + " is not set")
	}
	files := must(filepath.Glob(filepath.Join(dir, pattern)))
	require.NotEmpty(t, files, "no %s in %s", pattern, dir)
	t.Logf("%d files", len(files))
	return files
}

func assertReadsWhole(t *testing.T, kind, reply, where string) {
	t.Helper()
	require.Contains(t, readers, kind, where)
	got, err := readers[kind](t.Context(), play(ok(reply)).client(t))
	require.NoError(t, err, where)
	assert.Empty(t, lost(t, reply, got), where)
}

// GITLABCI_RECORDED names a folder of real replies, in a subfolder for each kind.
func TestRecordedReplies(t *testing.T) {
	t.Parallel()
	for _, file := range inFolder(t, "GITLABCI_RECORDED", "*/*.json") {
		kind, reply := filepath.Base(filepath.Dir(file)), string(must(os.ReadFile(file)))
		if kind != "error" {
			assertReadsWhole(t, kind, reply, file)
			continue
		}
		status := must(strconv.Atoi(regexp.MustCompile(`-(\d{3})-`).FindStringSubmatch(filepath.Base(file))[1]))
		var refusal *gitlabci.APIError
		require.ErrorAs(t, errOf(play(answer(status, reply)).client(t).Jobs.Current(t.Context())), &refusal, file)
		assert.Equal(t, status, refusal.StatusCode, file)
		for _, value := range parseJSON(t, reply).(map[string]any) {
			for _, text := range leaves(value) {
				assert.Contains(t, refusal.Message, strings.Join(strings.Fields(text), " "), file)
			}
		}
	}
}

// GITLABCI_RECORDED_DELIVERY names a folder of the same form. The bodies of
// webhooks in it are for package webhook to read.
func TestRecordedDeliveryReplies(t *testing.T) {
	t.Parallel()
	replies := 0
	for _, file := range inFolder(t, "GITLABCI_RECORDED_DELIVERY", "*/*.json") {
		kind := filepath.Base(filepath.Dir(file))
		if _, isReply := readers[kind]; isReply || !strings.HasPrefix(kind, "hook_") {
			assertReadsWhole(t, kind, string(must(os.ReadFile(file))), file)
			replies++
		}
	}
	t.Logf("%d replies", replies)
	assert.Positive(t, replies)
}

func TestRecordedHeaders(t *testing.T) {
	t.Parallel()
	for _, file := range inFolder(t, "GITLABCI_RECORDED", "headers/*") {
		resp, err := http.ReadResponse(bufio.NewReader(strings.NewReader(string(must(os.ReadFile(file)))+"\n\n")), nil)
		require.NoError(t, err, file)
		_ = resp.Body.Close()
		var header []string
		for name, values := range resp.Header {
			if name != "Content-Encoding" {
				header = append(header, name, values[0])
			}
		}
		var seen gitlabci.Attempt
		server := play(ok(`[{"id":1}]`, header...), ok("[]"))
		client := server.client(t, gitlabci.WithObserver(func(_ ctx, a gitlabci.Attempt) { seen = a }))
		start, _ := strconv.Atoi(resp.Header.Get("X-Page"))
		page, err := pipelines(client, gitlabci.ListOptions{Page: start}).Page(t.Context())
		require.NoError(t, err, file)

		assert.Equal(t, resp.Header.Get("X-Request-Id"), seen.RequestID, file)
		if remaining := resp.Header.Get("Ratelimit-Remaining"); remaining != "" {
			assert.Equal(t, remaining, strconv.Itoa(seen.RateLimit.Remaining), file)
		}
		if total := resp.Header.Get("X-Total"); assert.Equal(t, total != "", page.Total != nil, file) && total != "" {
			assert.Equal(t, total, strconv.Itoa(*page.Total), file)
		}
		if next := resp.Header.Get("X-Next-Page"); assert.Equal(t, next != "", page.Next != "", file) && next != "" {
			must(pipelines(client, gitlabci.ListOptions{Cursor: page.Next}).Page(t.Context()))
			assert.Equal(t, "GET "+inApp+"/pipelines?page="+next+"&per_page="+resp.Header.Get("X-Per-Page"), server.sent()[1], file)
		}
	}
}

// GITLABCI_REFERENCE names a folder with GitLab's API pages as text in published/.
func TestPublishedExamples(t *testing.T) {
	t.Parallel()
	examples, strayComma := 0, regexp.MustCompile(`,(\s*[}\]])`)
	for _, file := range inFolder(t, "GITLABCI_REFERENCE", "published/*api*.txt") {
		page := strayComma.ReplaceAllString(string(must(os.ReadFile(file))), "$1")
		for at := 0; ; {
			opening := regexp.MustCompile(`(?m)^\s*[\[{]\s*$`).FindStringIndex(page[at:])
			if opening == nil {
				break
			}
			var reply json.RawMessage
			decoder := json.NewDecoder(strings.NewReader(page[at+opening[0]:]))
			require.NoError(t, decoder.Decode(&reply), "%s at byte %d", file, at)
			at += opening[0] + int(decoder.InputOffset())

			if kind := kindOf(string(reply)); kind == "acknowledgement" {
				require.NoError(t, play(answer(201, string(reply))).client(t).PipelineSchedules.Play(t.Context(), app, 1))
			} else {
				assertReadsWhole(t, kind, string(reply), file+" before byte "+strconv.Itoa(at))
			}
			examples++
		}
	}
	t.Logf("%d examples", examples)
	assert.Positive(t, examples)
}

// kindOf tells a reply's kind by a field that no later kind has.
func kindOf(reply string) string {
	for _, kind := range []struct{ field, one, many string }{
		{"downstream_pipeline", "job", "bridge_list"}, {"stage", "job", "job_list"}, {"cron", "schedule", "schedule_list"},
		{"build_ids", "test_report_summary", ""}, {"test_suites", "test_report", ""}, {"sha", "pipeline", "pipeline_list"},
		{"key", "schedule_variable", "pipeline_variables"}, {"message", "acknowledgement", ""},
	} {
		if strings.Contains(reply, `"`+kind.field+`":`) {
			return map[bool]string{true: kind.one, false: kind.many}[reply[0] == '{']
		}
	}
	return "unknown"
}
