package gitlabcitest_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

const (
	train = inApp + "/merge_trains"
	car   = train + "/merge_requests/"
)

// setUpTrain has two merge requests, whose pipelines 1001 and 1002 have just begun.
func setUpTrain(t *testing.T) fixture {
	f := setUp(t, jobs{{Name: "a", Duration: time.Minute}})
	for _, branch := range []string{"one", "two"} {
		f.AddMergeRequest(f.app, gitlabcitest.MergeRequest{Branch: branch, MergedResults: true})
		f.Push(f.app, branch)
	}
	return f
}

func TestTrainMergesInOrder(t *testing.T) {
	f := setUpTrain(t)
	f.expect("POST "+car+"1", 400, "Failed to merge")
	f.expect("POST "+car+"1?auto_merge=true&sha=beef", 409, "SHA does not match")
	f.expect("POST "+car+"1?auto_merge=true", 202, "[]")
	f.expect("POST "+car+"1?auto_merge=true", 409, "already set")
	f.expect("GET "+car+"1", 404, "404 Merge Train Merge Request Not Found")
	f.expect("GET "+firstMergeRequest, 200, `"merge_when_pipeline_succeeds":true`)

	f.Advance(time.Minute)
	f.expect("POST "+car+"2?auto_merge=true&squash=true", 400, "Failed to merge")
	f.expect("POST "+car+"2", 201, `"status":"idle"`)
	f.expect("GET "+inApp+"/merge_requests/2", 200, `"squash":true`)
	assert.Equal(t, "refs/merge-requests/1/train", f.mergeRequest().HeadPipeline.Ref)
	f.expect("GET "+commits+f.pipeline(1004)["sha"].(string), 200, `"parent_ids":["`+f.pipeline(1003)["sha"].(string))

	f.FinishJob(5004, gitlabci.StatusSuccess)
	assert.Equal(t, "fresh fresh", f.column(train+"/main?scope=active", "status"), "the second car waits for the first")
	f.Advance(time.Minute)
	assert.Equal(t, "merged merged", f.column(inApp+"/merge_requests", "state"))
	assert.Equal(t, "701 702", f.column(train+"?scope=complete&sort=asc", "id"))
	assert.Empty(t, f.column(train+"?scope=active", "id")+f.column(train+"/other", "id"))
	f.expect("GET "+car+"2", 200, `"status":"merged"`, `"duration":60`)
	f.expect("GET "+commits+"main", 200, `"id":"`+f.pipeline(1004)["sha"].(string))
}

func TestCarLeavesTheTrain(t *testing.T) {
	t.Parallel()
	const remove = "POST " + firstMergeRequest + "/cancel_merge_when_pipeline_succeeds"
	for name, c := range map[string]struct {
		leave  func(fixture)
		status string
	}{
		"its pipeline fails": {func(f fixture) { f.FinishJob(5003, gitlabci.StatusFailed) }, "failed"},
		"a push":             {func(f fixture) { f.Push(f.app, "one") }, "canceled"},
		"it is closed":       {func(f fixture) { f.expect("PUT "+firstMergeRequest+"?state_event=close", 200) }, "canceled"},
		"it is removed":      {func(f fixture) { f.expect(remove, 201, `{"status":"success"}`) }, "canceled"},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUpTrain(t)
			f.Advance(time.Minute)
			f.expect("POST "+car+"1", 201)
			f.expect("POST "+car+"2", 201)
			c.leave(f)
			f.expect("GET "+car+"1", 404)
			f.expect(remove, 201, `"status":"error"`, `"http_status":406`)
			assert.Equal(t, c.status, f.pipeline(1003)["status"])
			assert.Equal(t, "running canceled", f.column(inApp+"/pipelines?ref=refs/merge-requests/2/train", "status"))
		})
	}
}
