package gitlabcitest_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestListCommitStatuses(t *testing.T) {
	f := setUp(t, jobs{{Name: "test"}, {Name: "fan", Child: jobs{{Name: "inner"}}}})
	sha := f.Push(f.app, "main")
	f.expect("POST "+inApp+"/pipeline?ref=main", 201, `"id":1003`)
	f.expect(reportOnMain+"name=scan&state=failed&pipeline_id=1001", 201, `"pipeline_id":1001`)
	f.expect(reportOnMain+"context=scan&state=success&pipeline_id=1001", 201)

	commits := inApp + "/repository/commits/"
	for query, want := range map[string]string{
		"":                             "test fan test fan scan",
		"all=true&sort=desc":           "scan scan fan test fan test",
		"order_by=pipeline_id":         "test fan scan test fan",
		"pipeline_id=1003":             "test fan",
		"pipeline_id=1002":             "", // a child
		"stage=external":               "scan",
		"name=fan&ref=main":            "fan fan",
		"ref=other":                    "",
		"all=true&name=scan&sort=desc": "scan scan",
	} {
		assert.Equal(t, want, f.column(commits+sha+"/statuses?"+query, "name"), query)
	}
	f.expect("GET "+commits+sha[:8]+"/statuses", 200, "[]")
	f.expect("GET "+commits+"main/statuses", 200, "[]")
	f.expect("GET "+commits+"nowhere/statuses", 404, "Commit Not Found")
	f.expect("GET "+commits+sha+"/statuses?order_by=name", 400)
}

func TestReportUpdatesOnlyTheCallersOpenStatus(t *testing.T) {
	f := setUp(t, nil)
	sha := f.Push(f.app, "topic")
	report := "POST " + inApp + "/statuses/" + sha[:8] + " "
	f.expect(report+"state=pending&description=queued&target_url=https://scan.example.com/1", 201, `"id":5001`)
	f.expect("GET "+inApp+"/pipelines/1001", 200, `"source":"external"`, `"ref":"topic"`, `"status":"pending"`)
	f.expect(report+"state=pending&description=lost", 400, "Cannot transition status via :enqueue from :pending")
	assert.JSONEq(t, `{"id":5001,"sha":"`+sha+`","ref":"topic","status":"running","name":"default",
		"target_url":"https://scan.example.com/1","description":"queued","created_at":"2026-03-01T10:00:00.000Z",
		"started_at":"2026-03-01T10:00:00.000Z","finished_at":null,"allow_failure":false,"coverage":null,"pipeline_id":1001,
		"author":{"id":1,"username":"root","name":"root","state":"active","locked":false,"public_email":null,"avatar_url":null,
		"web_url":"`+f.URL+`/root"}}`, f.expect(report+"state=running", 201).body)
	for _, state := range []string{"pending", "running", "skipped"} {
		f.expect(report+"state="+state, 400, "Cannot transition")
	}
	other := f.as("Private-Token", f.AddUser("other"))
	other.expect(report+"state=success", 201, `"id":5002`)
	other.expect(report+"state=success", 201, `"id":5003`)
}

func TestReportIsRefused(t *testing.T) {
	f := setUp(t, jobs{{Name: "test"}})
	f.AddTag(f.app, "v1")
	f.start()
	for body, want := range map[string]string{
		"name=a":                         "state is missing",
		"state=manual":                   "state does not have a valid value",
		"state=failed&name=test":         "already been taken",
		"state=failed&name=":             "blank",
		"state=failed&coverage=most":     "coverage is invalid",
		"state=failed&coverage=NaN":      "coverage is invalid",
		"state=failed&target_url=page/1": "target_url",
		"state=failed&description=" + strings.Repeat("d", 256): "too long",
	} {
		f.expect(reportOnMain+body, 400, want)
	}
	f.expect(reportOnMain+"state=failed&pipeline_id=1002", 404, "Pipeline for")
	f.expect(reportOnMain+"state=failed&pipeline_id=1001&ref=other", 404, "Pipeline for")
	f.expect("POST "+inApp+"/statuses/v1 state=failed", 404, "References for commit")
	f.expect("POST "+inApp+"/statuses/0000000 state=failed", 404, "Commit Not Found")
	assert.Equal(t, "success: success", f.state())
}

func TestRunningCannotBeReportedTwice(t *testing.T) {
	f := setUp(t, nil)
	f.expect(reportOnMain+"state=running", 201)
	f.expect(reportOnMain+"state=running", 400, `Cannot transition status via :run from :running (Reason(s): Status cannot transition via \"run\")`)
	f.expect("POST "+inApp+"/deployments environment=production&ref=main&sha=main&tag=false&status=running", 201)
	f.expect("PUT "+inApp+"/deployments/7001 status=running", 400, `{"status":["cannot transition via \"run\""]}`)
}
