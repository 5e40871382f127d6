package gitlabcitest_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/gitlabcitest"
)

var shipping = jobs{{Name: "ship", Stage: "deploy", Queued: 2 * time.Second, Duration: time.Minute, Environment: "production"}}

// lastEvents runs a pipeline, and returns the last event of each kind.
func (f fixture) lastEvents() map[string]delivery {
	in, last := f.hook(allEvents), map[string]delivery{}
	f.expect("POST "+inApp+`/pipeline {"ref":"main","variables":[{"key":"KEY","value":"secret"}]}`, 201)
	f.Advance(time.Hour)
	for _, d := range in.take() {
		last[d.Header.Get("X-Gitlab-Event")] = d
	}
	return last
}

func TestEventBodies(t *testing.T) {
	inBubble(t, shipping, func(t *testing.T, f fixture) {
		events, sha := f.lastEvents(), f.pipeline(firstPipeline)["sha"].(string)
		parts := strings.NewReplacer(
			"USER", `{"id":1,"name":"root","username":"root","avatar_url":null,"email":"[REDACTED]"}`,
			"RUNNER", `{"id":1,"description":"gitlabcitest","runner_type":"instance_type","active":true,"is_shared":true,"tags":[]}`,
			"PROJECT", `"id":1,"name":"app","description":null,"web_url":"WEB","avatar_url":null,"git_ssh_url":"SSH","git_http_url":"WEB.git",
				"namespace":"group","visibility_level":0,"path_with_namespace":"group/app","default_branch":"main","ci_config_path":null`,
		)
		values := strings.NewReplacer("WEB", f.URL+"/group/app", "HOST", f.URL, "SSH", "git@gitlab.example.com:group/app.git",
			"SHORT", sha[:8], "SHA", sha, "ZEROS", strings.Repeat("0", 40))
		for kind, want := range map[string]string{
			"Pipeline Hook": `{"object_kind":"pipeline","merge_request":null,"user":USER,"project":{PROJECT},
				"object_attributes":{"id":1001,"iid":1,"name":null,"ref":"main","ref_status_name":"success","tag":false,"sha":"SHA",
					"before_sha":"ZEROS","source":"api","status":"success","detailed_status":"passed","stages":["deploy"],
					"created_at":"2026-03-01 10:00:00 UTC","finished_at":"2026-03-01 10:01:02 UTC","duration":60,"queued_duration":2,
					"protected_ref":false,"variables":[{"key":"KEY","value":"secret"}],"url":"WEB/-/pipelines/1001"},
				"commit":{"id":"SHA","message":"Initial commit\n","title":"Initial commit","timestamp":"2026-03-01T10:00:00+00:00",
					"url":"WEB/-/commit/SHA","author":{"name":"root","email":"root@example.com"}},
				"builds":[{"id":5001,"stage":"deploy","name":"ship","status":"success","created_at":"2026-03-01 10:00:00 UTC",
					"started_at":"2026-03-01 10:00:02 UTC","finished_at":"2026-03-01 10:01:02 UTC","duration":60,"queued_duration":2,
					"failure_reason":null,"when":"on_success","manual":false,"allow_failure":false,"user":USER,"runner":RUNNER,
					"artifacts_file":{"filename":null,"size":null},
					"environment":{"name":"production","action":"start","deployment_tier":"production"}}]}`,
			"Job Hook": `{"object_kind":"build","ref":"main","tag":false,"before_sha":"ZEROS","sha":"SHA","retries_count":0,
				"build_id":5001,"build_name":"ship","build_stage":"deploy","build_status":"success",
				"build_created_at":"2026-03-01 10:00:00 UTC","build_started_at":"2026-03-01 10:00:02 UTC","build_finished_at":"2026-03-01 10:01:02 UTC",
				"build_created_at_iso":"2026-03-01T10:00:00Z","build_started_at_iso":"2026-03-01T10:00:02Z","build_finished_at_iso":"2026-03-01T10:01:02Z",
				"build_duration":60,"build_queued_duration":2,"build_allow_failure":false,"build_failure_reason":"unknown_failure",
				"pipeline_id":1001,"runner":RUNNER,"project_id":1,"project_name":"group / app","user":USER,"project":{PROJECT},
				"commit":{"id":1001,"name":null,"sha":"SHA","message":"Initial commit\n","author_name":"root","author_email":"root@example.com",
					"author_url":"HOST/root","status":"success","duration":60,"started_at":"2026-03-01 10:00:02 UTC",
					"finished_at":"2026-03-01 10:01:02 UTC","started_at_iso":"2026-03-01T10:00:02Z","finished_at_iso":"2026-03-01T10:01:02Z"},
				"repository":{"name":"app","url":"SSH","description":null,"homepage":"WEB","git_http_url":"WEB.git","git_ssh_url":"SSH","visibility_level":0},
				"environment":{"name":"production","action":"start"}}`,
			"Deployment Hook": `{"object_kind":"deployment","status":"success","status_changed_at":"2026-03-01 10:01:02 +0000","deployment_id":7001,
				"deployable_id":5001,"deployable_url":"WEB/-/jobs/5001","environment":"production","environment_tier":"production",
				"environment_slug":"production","environment_external_url":null,
				"project":{PROJECT,"homepage":"WEB","url":"SSH","ssh_url":"SSH","http_url":"WEB.git"},
				"short_sha":"SHORT","user":USER,"user_url":"HOST/root","commit_url":"WEB/-/commit/SHA","commit_title":"Initial commit","ref":"main"}`,
		} {
			assert.JSONEq(t, values.Replace(parts.Replace(want)), events[kind].body, kind)
		}
	}, gitlabcitest.WithFrozenClock(epoch))
}

func TestEventsOfAMergeRequestsPipeline(t *testing.T) {
	inBubble(t, jobs{{Name: "a"}}, func(t *testing.T, f fixture) {
		in := f.hook(allEvents)
		f.AddMergeRequest(f.app, gitlabcitest.MergeRequest{Branch: "fix"})
		f.Push(f.app, "fix")
		last := map[any]object{}
		for _, d := range in.take() {
			last[d.object()["object_kind"]] = d.object()
		}
		assert.Subset(t, last["pipeline"]["object_attributes"], object{"ref": "fix"})
		assert.Subset(t, last["pipeline"]["merge_request"], object{"iid": 1.0, "source_branch": "fix", "target_branch": "main", "state": "opened"})
		assert.Equal(t, "refs/merge-requests/1/head", last["build"]["ref"])
	})
}
