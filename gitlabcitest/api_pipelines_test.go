package gitlabcitest_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestStagesRunInOrder(t *testing.T) {
	f := setUp(t, jobs{
		{Name: "build", Stage: "build", Queued: 5 * time.Second, Duration: time.Minute},
		{Name: "unit", Duration: time.Minute, FailTimes: 1}, {Name: "style", Fail: true, AllowFailure: true},
		{Name: "deploy", Stage: "deploy", Manual: true}, {Name: "tell", Stage: "notify"},
	})
	f.expect("POST "+inApp+"/pipeline ref=main", 201, `"status":"created"`)
	assert.Equal(t, "pending: created created created created pending", f.state())
	f.Advance(5 * time.Second)
	assert.Equal(t, "running: created created created created running", f.state())
	f.expect("POST "+inApp+"/jobs/5001/retry", 403, "Job is not retryable")
	f.expect("POST "+inApp+"/jobs/5004/play", 400, "Unplayable Job")
	f.Advance(time.Hour)
	assert.Equal(t, "failed: skipped skipped failed failed success", f.state())
	f.expect("GET "+inApp+"/jobs/5002", 200, `"started_at":"2026-03-01T10:01:05.000Z"`, `"duration":60,`, `"failure_reason":"script_failure"`)

	f.expect("POST "+inApp+"/jobs/5002/retry", 201, `"id":5006`)
	f.expect("POST "+inApp+"/jobs/5002/retry", 403)
	f.Advance(time.Minute)
	assert.Equal(t, "manual: success created manual failed success", f.state())
	f.expect("POST "+inApp+"/jobs/5004/play", 200, `"id":5004`)
	assert.Equal(t, "success: success success success failed success", f.state())
	f.expect("POST "+inApp+"/jobs/5004/play", 200, `"id":5007`)
	assert.Equal(t, "5007 5006 5005 5004 5003 5002 5001", f.column(inApp+"/pipelines/1001/jobs?include_retried=true", "id"))
}

func TestCancelRetryAndDelete(t *testing.T) {
	f := setUp(t, jobs{{Name: "child", Child: jobs{{Name: "inner", Duration: time.Hour}}}, {Name: "other", Downstream: "group/lib"}, {Name: "ship", Stage: "deploy"}})
	f.AddProject("group/lib", gitlabcitest.Job{Name: "pack", Duration: time.Hour})
	f.start()
	f.expect("GET "+inApp+"/jobs/5001", 404, `{"message":"404 Not found"}`)
	f.expect("POST "+inApp+"/jobs/5003/cancel force=true", 201, `"status":"created"`)

	f.expect("POST "+inApp+"/pipelines/1001/cancel", 200, `"status":"running"`)
	assert.Equal(t, "canceled: canceled", f.state())
	assert.Equal(t, "canceled", f.column(inApp+"/pipelines?source=parent_pipeline", "status"))
	assert.Equal(t, "running", f.column("/projects/group%2Flib/pipelines", "status"))

	f.expect("POST "+inApp+"/pipelines/1001/retry", 201, `"status":"canceled"`, `"finished_at":null`)
	assert.Equal(t, "canceled: skipped", f.state(), "a pipeline retry reruns no trigger job")
	f.expect("POST "+inApp+"/jobs/5001/retry", 201)
	f.Advance(time.Hour)
	assert.Equal(t, "success: success", f.state())

	f.expect("DELETE "+inApp+"/pipelines/1001", 204)
	f.expect("DELETE "+inApp+"/pipelines/1001", 404)
	assert.Equal(t, "inner inner", f.column(inApp+"/jobs", "name"), "child pipelines stay")
}

func TestWireForm(t *testing.T) {
	f := setUp(t, jobs{{Name: "a", Coverage: 80, Duration: 1500 * time.Millisecond}, {Name: "b", Coverage: 83}})
	created := decode[object](f, "POST "+inApp+`/pipeline {"ref":"main","variables":[{"key":"A","value":"1"}]}`)
	assert.Subset(t, created, object{"coverage": nil, "duration": nil, "started_at": nil, "yaml_errors": nil, "source": "api"})
	assert.NotContains(t, created, "name")

	f.Advance(time.Minute)
	assert.Subset(t, decode[object](f, "GET "+inApp+"/pipelines/latest"), object{"coverage": "81.50", "duration": 1.0, "queued_duration": nil, "name": nil})
	job := decode[object](f, "GET "+inApp+"/jobs/5001")
	assert.Subset(t, job, object{"coverage": 80.0, "duration": 1.5, "erased_at": nil})
	assert.NotContains(t, job, "failure_reason")
	f.expect("GET "+inApp+"/pipelines/1001/variables", 200, `[{"variable_type":"env_var","key":"A","value":"1","raw":false}]`)
	f.expect("PUT "+inApp+"/pipelines/1001/metadata name=Named", 200, `"name":"Named"`)
}

func TestCreateIsRefused(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit"}})
	f.AddBranch(f.app, "v1")
	f.AddTag(f.app, "v1")
	f.AddProject("group/empty")
	f.expect("POST "+inApp+"/pipeline", 400, `{"error":"ref is missing"}`)
	f.expect("POST "+inApp+"/pipeline?ref=nope", 400, `{"message":{"base":["Reference not found"]}}`)
	f.expect("POST "+inApp+"/pipeline?ref=v1", 400, "Ref is ambiguous")
	f.expect("POST "+inApp+`/pipeline {"ref":"main","variables":{"A":"1"}}`, 400, "variables is invalid")
	f.expect("POST /projects/group%2Fempty/pipeline?ref=main", 400, "no jobs")
	f.expect("GET "+inApp+"/pipelines/latest", 403)
	f.expect("POST "+inApp+"/pipeline?ref=refs/tags/v1", 201, `"ref":"v1"`, `"tag":true`)
}

func TestPipelineFilters(t *testing.T) {
	f := setUp(t, nil)
	f.AddTag(f.app, "v1")
	for day, p := range []gitlabcitest.Pipeline{
		{Name: "first"}, {Ref: "v1", Source: gitlabci.SourceWeb}, {Status: gitlabci.StatusSkipped}, {YAMLErrors: "bad", Ref: "a"}, {Status: gitlabci.StatusRunning},
	} {
		p.CreatedAt = epoch.AddDate(0, 0, day-10)
		f.AddPipeline(f.app, p)
	}
	for query, want := range map[string]string{
		"": "5 4 3 2 1", "sort=asc": "1 2 3 4 5", "order_by=ref": "2 5 3 1 4", "scope=finished": "4 2 1", "scope=branches": "5 4", "scope=tags": "2",
		"scope=running": "5", "status=skipped": "3", "source=web": "2", "ref=main": "5 3 1", "name=first": "1", "yaml_errors=true": "4", "username=nobody": "",
		"created_before=2026-02-21T10:00:00Z": "2 1", "updated_after=2026-02-21T12:00:00%2B02:00": "5 4 3",
		"updated_after=2026-02-21T10:00:01": "5 4", "updated_before=2026-02-20+10:00:00+UTC": "2 1", "created_after=2026-02-21+12:00:00.000+%2B0200": "5 4",
		"yaml_errors=false": "5 3 2 1", "yaml_errors=": "5 4 3 2 1", "ref=refs/heads/main": "",
	} {
		assert.Equal(t, want, f.column(inApp+"/pipelines?"+query, "iid"), query)
	}
	for _, query := range []string{"status=nope", "source=scheduled", "scope=nope", "created_after=2026-02-21T12:00:00+02:00", "per_page=0"} {
		f.expect("GET "+inApp+"/pipelines?"+query, 400, `"error"`)
	}
}

func TestLogGrows(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit", Log: "one\ntwo\nend\n", Queued: time.Second, Duration: 12 * time.Second}})
	f.start()
	log := func(query string) string { return f.expect("GET "+inApp+"/jobs/5001/trace?"+query, 200).body }
	assert.Empty(t, log(""))
	f.Advance(10 * time.Second)
	assert.Equal(t, []string{"one\ntwo\n", "wo\n", "n", ""}, []string{log(""), log("byte_offset=5"), log("byte_offset=1&byte_limit=1"), log("byte_offset=99")})
	f.expect("GET "+inApp+"/jobs/5001/trace?byte_limit=512001", 400)
	f.expect("POST "+inApp+"/jobs/5001/erase", 403, "not erasable")

	f.Advance(3 * time.Minute)
	f.expect("GET "+inApp+"/jobs/5001", 200, `{"filename":"job.log","size":12,"file_type":"trace","file_format":null}`)
	f.expect("POST "+inApp+"/jobs/5001/erase", 201, `"erased_at":"2026`)
	assert.Empty(t, log(""))
}

func TestOldServerIgnoresByteOffset(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit", Log: "one\n"}}, gitlabcitest.WithoutByteOffset())
	f.start()
	assert.Equal(t, "one\n", f.expect("GET "+inApp+"/jobs/5001/trace?byte_offset=2&byte_limit=1", 200).body)
}

func TestTestReports(t *testing.T) {
	tests := []gitlabcitest.Test{{Name: "a", Duration: time.Second / 2}, {Name: "b", Status: gitlabci.TestStatusFailed, Output: "boom"}}
	f := setUp(t, jobs{{Name: "unit 1/2", Tests: tests}, {Name: "child", Child: jobs{{Name: "unit 2/2", Tests: tests[:1]}}}})
	f.start()
	const counts = `"total_time":1,"total_count":3,"success_count":2,"failed_count":1,"skipped_count":0,"error_count":0`
	f.expect("GET "+inApp+"/pipelines/1001/test_report", 200, "{"+counts, `"system_output":"boom"`)
	assert.JSONEq(t, `{"total":{"time":1,"count":3,"success":2,"failed":1,"skipped":0,"error":0,"suite_error":null},
		"test_suites":[{"name":"unit",`+counts+`,"suite_error":null,"build_ids":[5001,5003]}]}`, f.expect("GET "+inApp+"/pipelines/1001/test_report_summary", 200).body)
}

func TestReportIsTheLastAttempts(t *testing.T) {
	f := setUp(t, jobs{{
		Name: "unit", FailTimes: 1, Tags: []string{"linux", "gpu"},
		Tests: []gitlabcitest.Test{{Name: "a"}}, FailTests: []gitlabcitest.Test{{Name: "a", Status: gitlabci.TestStatusFailed}},
	}})
	f.start()
	f.expect("GET "+inApp+"/pipelines/1001/test_report", 200, `"total_count":1,"success_count":0,"failed_count":1`)
	f.expect("POST "+inApp+"/jobs/5001/retry", 201, `"tag_list":["linux","gpu"]`)
	f.expect("GET "+inApp+"/pipelines/1001/test_report", 200, `"total_count":1,"success_count":1,"failed_count":0`)
	f.expect("GET "+inApp+"/pipelines/1001/test_report_summary", 200, `"count":1,"success":1,"failed":0`)
}

func TestFindingOnesOwnPipelineByName(t *testing.T) {
	f := setUp(t, jobs{{Name: "a", Child: jobs{{Name: "x"}}}})
	f.SetWorkflowName(f.app, "ship $[[ inputs.version ]] $TO${WHERE}")
	ada := f.as("Private-Token", f.AddUser("Ada"))
	ada.expect("POST "+inApp+`/pipeline {"ref":"main","inputs":{"version":2}}`, 201)
	token := decode[object](f, "POST "+inApp+"/triggers description=x")["token"].(string)
	f.Advance(time.Second)
	f.expect("POST "+inApp+"/trigger/pipeline ref=main&inputs[version]=3&variables[TO]=to-&variables[WHERE]=eu&token="+token, 201)
	for query, want := range map[string]string{
		"": "ship 3 to-eu ship 2", "name=ship+2": "ship 2", "name=ship": "", "username=ada&source=api&ref=main": "ship 2",
		"username=root&source=trigger": "ship 3 to-eu", "created_after=2026-03-01T10:00:00Z": "ship 3 to-eu", "source=parent_pipeline": "null null",
	} {
		assert.Equal(t, want, f.column(inApp+"/pipelines?"+query, "name"), query)
	}
	assert.Equal(t, "Sun, 01 Mar 2026 10:00:01 GMT", ada.expect("GET /user", 200, `"username":"Ada"`).header.Get("Date"))
}
