package gitlabcitest_test

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

const recordOnMain = "POST " + inApp + "/deployments ref=main&sha=main&tag=false&"

func keysOf(value any) []string { return slices.Sorted(maps.Keys(value.(object))) }

func TestRecordedDeployment(t *testing.T) {
	f := setUp(t, nil)
	made := decode[object](f, recordOnMain+"environment=live&status=running")
	assert.Equal(t, []string{"created_at", "deployable", "environment", "id", "iid", "ref", "sha", "status", "updated_at", "user"}, keysOf(made))
	assert.Nil(t, made["deployable"])
	first := inApp + "/deployments/7001"
	f.expect("DELETE "+first, 400, "running")
	f.expect("PUT "+first+" status=running", 400)
	f.expect("PUT "+first+" status=failed", 200)
	f.expect("PUT "+first+" status=running", 400)
	f.expect("PUT "+first+" status=success", 200, `"status":"success"`)
	f.expect("DELETE "+first, 400, "currently deployed")
	f.expect(recordOnMain+"environment=live&status=success", 201, `"id":7001`)
	f.expect(recordOnMain+"environment=live&status=success&tag=true", 201, `"id":7002,"iid":2`)
	f.as("Private-Token", f.Token, "If-Unmodified-Since", "2020-01-01").expect("DELETE "+first, 412)
	f.expect("DELETE "+first, 204)
	f.expect("GET "+first, 404)
	f.expect("GET "+first+"/merge_requests", 200, "[]")

	for body, want := range map[string]string{
		"environment=a&status=blocked":            "status does not have a valid value",
		"environment=&status=failed":              "environment is empty",
		"environment=a/&status=failed":            `{"name":[`,
		"environment=a&status=failed&sha=1234567": "The commit does not exist",
		"environment=a&status=failed&ref=other":   "The branch or tag does not exist",
	} {
		f.expect(recordOnMain+body, 400, want)
	}
	f.expect("POST "+inApp+"/deployments ref=main&sha=main&environment=a&status=failed", 400, "tag is missing")
	assert.Equal(t, "live", f.column(inApp+"/environments", "name"))
}

func TestJobsDeploymentCannotBeUpdated(t *testing.T) {
	f := setUp(t, jobs{{Name: "ship", Hold: true, Environment: "production"}})
	f.start()
	f.StartJob(5001)
	asJob := f.as("Job-Token", f.JobToken(5001))
	asJob.expect("GET "+inApp+"/deployments/7001", 200, `"deployable":{"id":5001,"status":"running"`)
	asJob.expect("PUT "+inApp+"/deployments/7001 status=success", 403)
	f.as().expect("GET "+inApp+"/deployments", 401)
}

func TestListDeployments(t *testing.T) {
	f := setUp(t, nil)
	for _, request := range []string{
		recordOnMain + "environment=a&status=running", // at 10:00, and each of the others an hour later
		recordOnMain + "environment=b&status=success",
		recordOnMain + "environment=a&status=failed",
		"PUT " + inApp + "/deployments/7001 status=success",
	} {
		decode[object](f, request)
		f.Advance(time.Hour)
	}
	const eleven, byFinish = "2026-03-01T11:00:00Z", "order_by=finished_at&status=success"
	for query, want := range map[string]string{
		"":                                      "1 2 3",
		"order_by=created_at&sort=desc":         "3 2 1",
		"environment=a":                         "1 3",
		"environment=c":                         "",
		"status=failed":                         "3",
		byFinish:                                "2 1",
		byFinish + "&finished_after=" + eleven:  "2 1",
		byFinish + "&finished_before=" + eleven: "",
		"order_by=updated_at&updated_after=" + eleven:  "2 3 1",
		"order_by=updated_at&updated_before=" + eleven: "2",
	} {
		assert.Equal(t, want, f.column(inApp+"/deployments?"+query, "iid"), query)
	}
	for _, query := range []string{
		"updated_after=" + eleven, "order_by=finished_at", "order_by=finished_at&status=running", "status=pending",
		"status=success&finished_after=" + eleven, "order_by=finished_at&status=failed&finished_before=" + eleven,
		byFinish + "&finished_after=" + eleven + "&updated_after=" + eleven,
	} {
		f.expect("GET "+inApp+"/deployments?"+query, 400)
	}
}
