package gitlabcitest_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

const (
	firstMergeRequest = inApp + "/merge_requests/1"
	commits           = inApp + "/repository/commits/"
)

type shownMergeRequest struct {
	SHA          string
	HeadPipeline struct {
		ID       int64
		SHA, Ref string
	} `json:"head_pipeline"`
}

func (f fixture) mergeRequest() shownMergeRequest {
	f.t.Helper()
	return decode[shownMergeRequest](f, "GET "+firstMergeRequest)
}

func TestMergeRequestLearnsOfAPushLate(t *testing.T) {
	f := setUp(t, jobs{{Name: "a"}}, gitlabcitest.WithLag(time.Second))
	assert.EqualValues(t, 1, f.AddMergeRequest(f.app, gitlabcitest.MergeRequest{Branch: "fix"}))
	f.Advance(time.Minute)
	f.expect("GET "+firstMergeRequest, 200, `"head_pipeline":null`, `"title":"fix"`, `"detailed_merge_status":"commits_status"`)
	f.expect("POST "+firstMergeRequest+"/pipelines", 405)

	first := f.Push(f.app, "fix")
	f.Advance(time.Minute)
	second := f.Push(f.app, "fix")
	for _, want := range [][2]string{{first, first}, {second, first}, {second, second}} {
		shown := f.mergeRequest()
		assert.Equal(t, want, [2]string{shown.SHA, shown.HeadPipeline.SHA})
		f.Advance(time.Second)
	}
	assert.Subset(t, f.pipeline(1002), object{"ref": "refs/merge-requests/1/head", "source": "merge_request_event"})
	assert.Equal(t, "1002 1001", f.column(firstMergeRequest+"/pipelines", "id"))
	assert.Equal(t, second+" "+first, f.column(firstMergeRequest+"/commits", "id"))
	assert.Contains(t, f.column(firstMergeRequest+"/versions", "head_commit_sha"), second+" "+first)
	assert.Equal(t, "1", f.column(commits+first[:8]+"/merge_requests", "iid"))
	f.expect("GET "+firstMergeRequest, 200, `"head_sha":"`+second)
}

func TestMergedResultsRunOnAnotherCommit(t *testing.T) {
	f := setUp(t, jobs{{Name: "a"}})
	f.AddMergeRequest(f.app, gitlabcitest.MergeRequest{Branch: "fix", MergedResults: true})
	target := f.Push(f.app, "main")
	pushed := f.Push(f.app, "fix")

	head := f.mergeRequest().HeadPipeline
	assert.Equal(t, "refs/merge-requests/1/merge", head.Ref)
	f.expect("GET "+commits+head.SHA, 200, fmt.Sprintf(`"parent_ids":[%q,%q]`, target, pushed), `"last_pipeline":{"id":1002`, `"status":"success"`)
	f.expect("GET "+commits+pushed, 200, `"last_pipeline":null`)
	f.expect("GET "+commits+"beef", 404, "404 Commit Not Found")
	f.expect("GET "+commits+"beef/merge_requests", 404, "404 Commit Not Found")
	assert.Empty(t, f.column(commits+head.SHA+"/merge_requests", "iid"))
	for query, want := range map[string]string{
		"sha=" + pushed: "", "ref=fix": "1002", "ref=fix&source=merge_request_event": "1002", "ref=fix&source=push": "",
		"ref=refs/merge-requests/1/merge": "1002", "scope=branches": "1001",
	} {
		assert.Equal(t, want, f.column(inApp+"/pipelines?"+query, "id"), query)
	}
	f.expect("POST "+inApp+"/statuses/"+head.SHA+"?state=success&pipeline_id=1002&ref=fix", 404)
	f.expect("POST "+inApp+"/statuses/"+head.SHA+"?state=success&pipeline_id=1002", 201)
}

func TestBranchPipelineGivesWayToTheMergeRequests(t *testing.T) {
	f := setUp(t, jobs{{Name: "a"}}, gitlabcitest.WithLag(time.Second))
	f.AddMergeRequest(f.app, gitlabcitest.MergeRequest{Branch: "fix", BranchPipelines: true})
	f.Advance(time.Second)
	f.Push(f.app, "fix")
	for _, want := range []string{"", "fix", "refs/merge-requests/1/head"} {
		f.Advance(time.Second)
		assert.Equal(t, want, f.mergeRequest().HeadPipeline.Ref)
	}

	f.expect("POST "+inApp+"/pipeline?ref=fix", 201)
	f.Advance(time.Minute)
	assert.EqualValues(t, 1002, f.mergeRequest().HeadPipeline.ID, "a newer pipeline of the branch does not count")
	assert.Equal(t, "1002 1003 1001", f.column(firstMergeRequest+"/pipelines", "id"))

	f.expect("POST "+firstMergeRequest+"/pipelines", 200, `"id":1004`)
	f.expect("POST "+firstMergeRequest+"/pipelines?async=true", 202)
	f.Advance(time.Minute)
	assert.EqualValues(t, 1005, f.mergeRequest().HeadPipeline.ID)
	f.expect("DELETE "+inApp+"/pipelines/1005", 204)
	f.expect("GET "+firstMergeRequest, 200, `"head_pipeline":null`)
}

func TestOpeningAMergeRequestBuildsWhatWasPushed(t *testing.T) {
	f := setUp(t, jobs{{Name: "a", Child: jobs{{Name: "x"}}}})
	pushed := f.Push(f.app, "fix")
	f.AddMergeRequest(f.app, gitlabcitest.MergeRequest{Branch: "fix"})
	assert.Equal(t, pushed, f.mergeRequest().HeadPipeline.SHA)
	assert.Equal(t, "1003 1001", f.column(firstMergeRequest+"/pipelines", "id"), "children do not count")
	for _, branch := range []string{"", "main", "fix"} {
		assert.Panics(t, func() { f.AddMergeRequest(f.app, gitlabcitest.MergeRequest{Branch: branch}) }, branch)
	}
}

func TestClosingAndMerging(t *testing.T) {
	f := setUp(t, jobs{{Name: "a"}})
	f.AddMergeRequest(f.app, gitlabcitest.MergeRequest{Branch: "fix"})
	f.AddMergeRequest(f.app, gitlabcitest.MergeRequest{Branch: "idea", Title: "Try it"})
	pushed := f.Push(f.app, "fix")

	f.expect("PUT "+inApp+"/merge_requests/2?title=x", 501)
	f.expect("PUT "+inApp+"/merge_requests/2?state_event=close", 200, `"state":"closed"`, `"title":"Try it"`, `"closed_at":"2026`)
	f.expect("PUT "+inApp+"/merge_requests/2/merge", 405)
	f.expect("PUT "+firstMergeRequest+"/merge?sha=beef", 409, pushed)
	merge := decode[object](f, "PUT "+firstMergeRequest+"/merge?sha="+pushed)["merge_commit_sha"].(string)
	assert.Subset(t, f.pipeline(1002), object{"ref": "main", "sha": merge})
	assert.Equal(t, "merged", f.column(commits+merge+"/merge_requests", "state"))
	assert.Empty(t, f.column(commits+merge+"/merge_requests?state=opened", "state"))

	f.Push(f.app, "fix")
	assert.Equal(t, pushed, f.mergeRequest().SHA)
	assert.Equal(t, "fix", f.pipeline(1003)["ref"])
	for query, want := range map[string]string{"": "2 1", "sort=asc": "1 2", "state=closed": "2", "source_branch=fix": "1", "target_branch=fix": "", "iids[]=2": "2"} {
		assert.Equal(t, want, f.column(inApp+"/merge_requests?"+query, "iid"), query)
	}
	f.expect("GET "+inApp+"/merge_requests/3", 404)
}

func TestWhatAJobTokenReadsOfMergeRequests(t *testing.T) {
	f := setUp(t, jobs{{Name: "a", Duration: time.Hour}})
	f.AddMergeRequest(f.app, gitlabcitest.MergeRequest{Branch: "fix"})
	pushed := f.Push(f.app, "fix")
	job := f.as("Job-Token", f.JobToken(5001))
	for path, status := range map[string]int{
		firstMergeRequest: 200, inApp + "/merge_requests": 200, commits + pushed: 200, commits + pushed + "/merge_requests": 200,
		firstMergeRequest + "/pipelines": 404, firstMergeRequest + "/commits": 404, firstMergeRequest + "/versions": 401, inApp + "/merge_trains": 401,
	} {
		job.expect("GET "+path, status)
	}
}

func TestPastPipelinesOnGivenCommits(t *testing.T) {
	f := setUp(t, nil)
	old, next := strings.Repeat("a", 40), "b1"
	f.AddPipeline(f.app, gitlabcitest.Pipeline{SHA: old, Status: gitlabci.StatusFailed})
	f.AddPipeline(f.app, gitlabcitest.Pipeline{SHA: next, Jobs: jobs{{Name: "a"}}})
	f.AddPipeline(f.app, gitlabcitest.Pipeline{SHA: old, Source: gitlabci.SourceOnDemandDASTScan})
	assert.Equal(t, "1003 1001", f.column(inApp+"/pipelines?sha="+old, "id"))
	f.expect("GET "+commits+old, 200, `"last_pipeline":{"id":1001`)
	f.expect("GET "+commits+"main", 200, `"id":"b1"`, `"parent_ids":["`+old)
	f.expect("GET "+inApp+"/pipelines/latest", 200, `"id":1002`)

	f.AddMergeRequest(f.app, gitlabcitest.MergeRequest{Branch: "fix"})
	f.AddPipeline(f.app, gitlabcitest.Pipeline{Ref: "fix", SHA: "c1"})
	assert.Equal(t, "c1", f.mergeRequest().HeadPipeline.SHA)
	f.AddPipeline(f.app, gitlabcitest.Pipeline{Ref: "refs/merge-requests/1/head", Source: gitlabci.SourceMergeRequestEvent})
	assert.EqualValues(t, 1005, f.mergeRequest().HeadPipeline.ID)
}
