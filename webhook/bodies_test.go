package webhook_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/webhook"
)

const cart = "https://gitlab.example.com/shop/cart"

func fixture(tb testing.TB, name string) []byte {
	tb.Helper()
	body, err := os.ReadFile(filepath.Join("testdata", name+".json"))
	require.NoError(tb, err)
	return body
}

func parse(t *testing.T, body []byte) *webhook.Event {
	t.Helper()
	event, err := webhook.Parse(body)
	require.NoError(t, err)
	assertSound(t, event, body)
	return event
}

// assertSound checks what holds for every event.
func assertSound(t *testing.T, event *webhook.Event, body []byte) {
	t.Helper()
	require.Equal(t, body, event.Body)
	require.Equal(t, 1, strings.Count(fmt.Sprint(event.Pipeline != nil, event.Job != nil, event.Deployment != nil), "true"))
	require.True(t, map[string]bool{"pipeline": event.Pipeline != nil, "build": event.Job != nil, "deployment": event.Deployment != nil}[event.Kind])
	saved, err := json.Marshal(event)
	require.NoError(t, err)
	var restored *webhook.Event
	require.NoError(t, json.Unmarshal(saved, &restored))
	require.Equal(t, event, restored)
}

func at(minute, second int) time.Time { return time.Date(2026, 3, 1, 10, minute, second, 0, time.UTC) }

func TestPipelineEvent(t *testing.T) {
	t.Parallel()
	assert.Equal(t, &webhook.Pipeline{
		ID: 7000000031, IID: 3, ProjectID: 7, Name: "Nightly", Status: gitlabci.StatusFailed,
		DetailedStatus: &gitlabci.DetailedStatus{Label: "broke"}, Source: "parent_pipeline",
		Ref: "fix-tax", RefStatusName: "broken", SHA: "c0ffee01", BeforeSHA: "c0ffee00", Tag: true, ProtectedRef: true, DefaultBranch: true,
		WebURL: "https://gitlab.example.com/p/31", CreatedAt: at(0, 0), FinishedAt: at(5, 0), Duration: 290, QueuedDuration: 9,
		Stages: []string{"test", "ship"}, Variables: webhook.Variables{"DEPLOY_KEY": "hunter2-value"},
		Jobs: []*webhook.Job{{
			ID: 41, PipelineID: 7000000031, ProjectID: 7, Name: "unit", Stage: "test", Status: gitlabci.StatusFailed,
			FailureReason: "script_failure", AllowFailure: true, Ref: "fix-tax", SHA: "c0ffee01", Tag: true, WebURL: cart + "/-/jobs/41",
			CreatedAt: at(0, 1).Add(250 * time.Millisecond), StartedAt: at(0, 9), FinishedAt: at(4, 0), Duration: 231.5, QueuedDuration: 7.75,
			User:   &gitlabci.User{ID: 3, Email: "three@example.com"},
			Runner: &gitlabci.RunnerSummary{ID: 6, Description: "big", RunnerType: "instance_type", Active: true, IsShared: true},
			When:   "manual", Manual: true, RunnerTags: []string{"linux"},
			Environment:   &webhook.JobEnvironment{Name: "review/tax", Action: "start", Tier: "development"},
			ArtifactsFile: &gitlabci.ArtifactsFile{Filename: "artifacts.zip", Size: 1366},
		}, {
			ID: 42, PipelineID: 7000000031, ProjectID: 7, Status: gitlabci.StatusSkipped,
			Ref: "fix-tax", SHA: "c0ffee01", Tag: true, WebURL: cart + "/-/jobs/42",
		}},
		Project: &webhook.Project{
			ID: 7, Name: "Cart", NamespaceName: "Shop", PathWithNamespace: "shop/cart", Description: "Adds things up",
			DefaultBranch: "main", Visibility: "internal", CIConfigPath: "ci.yml", WebURL: cart, AvatarURL: "https://gitlab.example.com/7.png",
			SSHURLToRepo: "git@gitlab.example.com:shop/cart.git", HTTPURLToRepo: cart + ".git",
		},
		Commit: &gitlabci.Commit{
			ID: "c0ffee01", Title: "Round up", Message: "Round up\n\nAlways.", AuthorName: "Author", AuthorEmail: "author@example.com",
			CommittedDate: at(-1, 0), WebURL: cart + "/-/commit/c0ffee01",
		},
		User: &gitlabci.User{ID: 2, Name: "Release bot", Username: "bot", AvatarURL: "https://gitlab.example.com/2.png"},
		MergeRequest: &webhook.MergeRequest{
			ID: 51, IID: 5, Title: "Fix the tax", State: "opened", MergeStatus: "can_be_merged", DetailedMergeStatus: "ci_must_pass",
			SourceBranch: "fix-tax", SourceProjectID: 8, TargetBranch: "main", TargetProjectID: 7, WebURL: cart + "/-/merge_requests/5",
		},
		Upstream: &webhook.Upstream{
			PipelineID: 30, JobID: 40, ProjectID: 9,
			Project: &webhook.Project{ID: 9, PathWithNamespace: "shop/all", WebURL: "https://gitlab.example.com/shop/all"},
		},
	}, parse(t, fixture(t, "pipeline")).Pipeline)
}

// The body has neither pipeline_id nor project, as from a server of 2016.
func TestJobEvent(t *testing.T) {
	t.Parallel()
	project := &webhook.Project{ID: 7, Name: "Cart", NameWithNamespace: "Shop / Cart", Visibility: "private", WebURL: cart}
	assert.Equal(t, &webhook.Job{
		ID: 41, PipelineID: 31, ProjectID: 7, Name: "unit", Stage: "test", Status: gitlabci.StatusRunning, AllowFailure: true,
		Ref: "main", SHA: "c0ffee01", Tag: true, WebURL: cart + "/-/jobs/41", RetriesCount: 2,
		CreatedAt: at(0, 1), StartedAt: at(0, 9), FinishedAt: at(4, 0), Duration: 231.5, QueuedDuration: 7.75,
		User: &gitlabci.User{ID: 2}, Runner: &gitlabci.RunnerSummary{ID: 6, Paused: true}, Project: project,
		Pipeline: &webhook.Pipeline{
			ID: 31, ProjectID: 7, Name: "Nightly", Status: gitlabci.StatusPending, Ref: "main", SHA: "c0ffee01", BeforeSHA: "c0ffee00", Tag: true,
			WebURL: cart + "/-/pipelines/31", StartedAt: at(0, 5), FinishedAt: at(5, 0), Duration: 290,
			Project: project, Upstream: &webhook.Upstream{PipelineID: 30},
		},
		Commit:          &gitlabci.Commit{ID: "c0ffee01", Title: "Round up", Message: "Round up\n\nAlways.", AuthorName: "Author", AuthorEmail: "author@example.com"},
		CommitAuthorURL: "mailto:author@example.com",
	}, parse(t, fixture(t, "job")).Job)

	failed := bytes.Replace(fixture(t, "job"), []byte(`"running"`), []byte(`"failed"`), 1)
	assert.EqualValues(t, "unknown_failure", parse(t, failed).Job.FailureReason)
}

func TestDeploymentEvent(t *testing.T) {
	t.Parallel()
	assert.Equal(t, &webhook.Deployment{
		ID: 61, ProjectID: 7, Status: "approved", StatusChangedAt: at(6, 0), Ref: "main", SHA: "c0ffee01", JobID: 42, JobURL: cart + "/-/jobs/42",
		Environment: "live/eu", EnvironmentSlug: "live-eu", EnvironmentTier: "production", ExternalURL: "https://eu.example.com",
		Project: &webhook.Project{ID: 7, Visibility: "public"},
		Commit:  &gitlabci.Commit{ID: "c0ffee01", ShortID: "c0ff", Title: "Round up", WebURL: cart + "/-/commit/c0ffee01"},
		User:    &gitlabci.User{ID: 2, WebURL: "https://gitlab.example.com/bot"},
		Approval: &webhook.Approval{
			ID: 71, Status: "approved", Comment: "Go", CreatedAt: at(6, 0), User: &gitlabci.User{ID: 3},
			Rule: &gitlabci.ApprovalRule{RequiredApprovals: 2, EnvironmentAccess: gitlabci.EnvironmentAccess{
				ID: 81, UserID: 3, GroupID: 4, AccessLevel: 40, AccessLevelDescription: "Maintainers", GroupInheritanceType: 1,
			}},
		},
	}, parse(t, fixture(t, "deployment")).Deployment)
}

// leftOut says why the value at a path of a body may have no effect on the event.
func leftOut(path string, value any, body map[string]any) (reason string) {
	is := func(pattern string) bool { return regexp.MustCompile(pattern).MatchString(path) }
	switch {
	case is(`_iso$`):
		return "it repeats the time beside it"
	case is(`^/project/(homepage|url|ssh_url|http_url)$|^/repository/url$`):
		return "it repeats another of the project's addresses"
	case is(`^/repository/`) && body["project"] != nil:
		return "project says the same"
	case is(`^/commit/id$`) && body["pipeline_id"] != nil, is(`^/project/id$`) && body["project_id"] != nil:
		return "it repeats pipeline_id or project_id"
	case is(`failure_reason$`) && value == "unknown_failure" && body["build_status"] != "failed":
		return "the job did not fail"
	case is(`/artifacts_file/size$`) && value == json.Number("0"):
		return "there is no file"
	}
	return ""
}

// changeEach changes one value of a document at a time, and calls check meanwhile.
func changeEach(path string, node any, set func(any), check func(path string, value any)) {
	switch node := node.(type) {
	case nil:
		return
	case map[string]any:
		for key, child := range node {
			changeEach(path+"/"+key, child, func(v any) { node[key] = v }, check)
		}
		return
	case []any:
		for i, child := range node {
			changeEach(fmt.Sprint(path, "/", i), child, func(v any) { node[i] = v }, check)
		}
		return
	case bool:
		set(!node)
	case json.Number:
		set(987654321)
	case string:
		set("1999-01-01T00:00:00Z") // This suits a time as well as a text.
	}
	check(path, node)
	set(node)
}

// GITLABCI_RECORDED_DELIVERY names a folder with real bodies in hook_pipeline/,
// hook_job/ and hook_deployment/. A field is lost if changing it changes nothing.
func TestRecordedBodiesLoseNoField(t *testing.T) {
	t.Parallel()
	if os.Getenv("GITLABCI_RECORDED_DELIVERY") == "" {
		t.Skip("GITLABCI_RECORDED_DELIVERY is not set")
	}
	files, err := filepath.Glob(filepath.Join(os.Getenv("GITLABCI_RECORDED_DELIVERY"), "hook_*", "*.json"))
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		raw, err := os.ReadFile(file)
		require.NoError(t, err)
		event := parse(t, raw)
		var body map[string]any
		decoder := json.NewDecoder(bytes.NewReader(raw))
		decoder.UseNumber()
		require.NoError(t, decoder.Decode(&body))

		changeEach("", body, nil, func(path string, value any) {
			if path == "/object_kind" || leftOut(path, value, body) != "" {
				return
			}
			edited, err := json.Marshal(body)
			require.NoError(t, err)
			changed, err := webhook.Parse(edited)
			require.NoError(t, err)
			changed.Body = event.Body
			assert.False(t, assert.ObjectsAreEqual(event, changed), "%s loses %s", file, path)
		})
	}
}
