package gitlabcitest_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestSchedules(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit"}})
	const all, one = inApp + "/pipeline_schedules", inApp + "/pipeline_schedules/101"
	f.expect("POST "+all+" ref=main", 400, "description is missing, cron is missing")
	f.expect("POST "+all+" description=d&ref=nope&cron=@daily", 400, `{"message":{"ref":["is ambiguous"]}}`)
	f.expect("POST "+all+` {"description":"d","ref":"main","cron":"0 1 * * *","inputs":[{"name":"a","value":1},{"name":"b","value":[2]}]}`, 201,
		`"ref":"refs/heads/main"`, `"cron_timezone":"UTC"`, `"active":true`, `"last_pipeline":null}`)
	f.expect("GET "+one, 200, `"variables":[]`, `"inputs":[{"name":"a","value":"1"},{"name":"b","value":[2]}]`)
	f.expect("PUT "+one+` {"inputs":[{"name":"a","_destroy":true}]}`, 400)
	assert.NotContains(t, f.expect("PUT "+one+` {"active":false,"inputs":[{"name":"a","destroy":true}]}`, 200).body, "inputs")
	f.expect("GET "+one, 200, `"inputs":[{"name":"b","value":[2]}]`)
	assert.Empty(t, f.column(all+"?scope=active", "id"))
	assert.NotContains(t, f.do("GET "+all).body, "variables")

	f.expect("POST "+one+"/variables key=A&value=1", 201)
	f.expect("POST "+one+"/variables key=A&value=2", 400, "has already been taken")
	f.expect("PUT "+one+"/variables/A variable_type=file", 200, `"value":"1"`, `"variable_type":"file"`)
	for range 2 {
		f.expect("POST "+one+"/play", 201, `{"message":"201 Created"}`)
	}
	assert.Equal(t, "1001 1002", f.column(one+"/pipelines", "id"))
	assert.Equal(t, "[]", f.expect("GET "+inApp+"/pipelines/1002/variables", 200).body)
	f.expect("DELETE "+one+"/variables/A", 202, `"key":"A"`)
	f.expect("GET "+one+"/variables/A", 404, "404 Pipeline Schedule Variable Not Found")

	bot := f.as("Private-Token", f.AddUser("bot"))
	bot.expect("PUT "+one+" active=true", 403)
	bot.expect("POST "+one+"/take_ownership", 201)
	bot.expect("POST "+one+"/take_ownership", 200)
	f.expect("PUT "+one+" active=true", 200)
	for range 9 {
		f.expect("POST "+all+" description=d&ref=main&cron=@daily", 201)
	}
	f.expect("POST "+all+" description=d&ref=main&cron=@daily", 400, "Maximum number")
	assert.Equal(t, "101 102", f.column(all+"?per_page=2", "id"))
	f.expect("DELETE "+one, 204)
	f.expect("GET "+one, 404, "404 Pipeline Schedule Not Found")
}

func TestVariables(t *testing.T) {
	f := setUp(t, nil)
	const group = "/groups/group/variables"
	for _, base := range []string{inApp + "/variables", group} {
		f.expect("POST "+base+" key=A&value=1&environment_scope=prod", 201)
		f.expect("POST "+base+" key=A&value=long-enough&masked_and_hidden=true", 201, `"value":null`, `"masked":true`, `"hidden":true`)
		f.expect("POST "+base+" key=A&value=2", 400, "has already been taken")
		f.expect("POST "+base+" key=B&value=short&masked=true", 400, `"value"`)
		f.expect("GET "+base+"/A", 409)
		f.expect("GET "+base+"/A?filter[environment_scope]=prod", 200, `"value":"1"`)
	}
	f.expect("PUT "+inApp+"/variables/A?filter[environment_scope]=nope value=3", 404, "404 Variable Not Found")
	f.expect("PUT "+group+"/A?filter[environment_scope]=nope value=3", 200, `"environment_scope":"prod"`)
	f.expect("DELETE "+group+"/A?filter[environment_scope]=*", 204)
	assert.Equal(t, "3", f.column(group, "value"))
	assert.NotContains(t, f.expect("POST /admin/ci/variables key=A&value=1&environment_scope=prod", 201).body, "scope")
}

func TestTriggers(t *testing.T) {
	f := setUp(t, jobs{{Name: "unit"}})
	token := decode[object](f, "POST "+inApp+"/triggers description=bot")["token"].(string)
	other := f.as("Private-Token", f.AddUser("other"))
	assert.Equal(t, token[len("glptt-"):][:4], other.column(inApp+"/triggers", "token"))
	theirs := decode[object](other, "POST "+inApp+"/triggers description=theirs&expires_at=2027-02-28")["token"].(string)
	assert.Equal(t, token+" "+theirs, f.column(inApp+"/triggers", "token"))
	f.expect("POST "+inApp+"/triggers description=d&expires_at=2027-03-01", 400, "must be before 2027-03-01")

	run := "POST " + inApp + "/trigger/pipeline "
	f.as().expect(run+`{"ref":"main","token":"`+token+`","variables":{"A":1}}`, 400)
	f.as().expect(run+"ref=main&variables[A]=1&token="+token, 201, `"source":"trigger"`)
	assert.Equal(t, "A TRIGGER_PAYLOAD", f.column(inApp+"/pipelines/1001/variables", "key"))
	payload := decode[[]object](f, "GET "+inApp+"/pipelines/1001/variables")[1]["value"].(string)
	assert.JSONEq(t, `{"id":"group/app","ref":"main","variables":{"A":"1"}}`, payload)
	f.as("X-Gitlab-Event", "Pipeline Hook").expect(run+"ref=main&token="+token, 403)
	f.AddBranch(f.app, "fix/it")
	f.as().expect("POST "+inApp+"/ref/fix/it/trigger/pipeline?token="+token, 201, `"ref":"fix/it"`)
	f.expect("PUT "+inApp+"/triggers/201 description=new", 200, `"description":"new"`, `"last_used":"2026`)
	f.expect("DELETE "+inApp+"/triggers/201", 204)
	f.as().expect(run+"ref=main&token="+token, 404)
}

func TestArtifacts(t *testing.T) {
	f := setUp(t, jobs{{Name: "build", Artifacts: map[string]string{"z.txt": "z", "a.txt": "a", "bin/app": "run"}, Executables: []string{"bin/app"}}})
	for range 3 {
		f.start()
	}
	location := f.expect("GET "+inApp+"/jobs/artifacts/main/download?job=build", 302).header.Get("Location")
	assert.Contains(t, location, "/5003.zip?X-Amz-Signature=")
	assert.NotContains(t, location, f.URL+"/")
	f.expect("GET "+inApp+"/jobs/artifacts/main/raw/bin/app?job=build", 200, "run")
	f.expect("GET "+inApp+"/jobs/5001/artifacts/nope", 404, "404 page not found")

	const tree = inApp + "/jobs/5001/artifacts/tree"
	assert.Equal(t, "bin/ a.txt z.txt", f.column(tree, "path"))
	assert.Equal(t, "a.txt bin/ z.txt", f.column(tree+"?recursive=true", "path"))
	assert.Equal(t, "bin/app", f.column(tree+"?recursive=true&path=./bin", "path"))
	f.expect("GET "+tree+"?path=/bin", 404, "404 Path Not Found")
	assert.Equal(t, "100755", f.column(tree+"?path=bin/", "mode"))
	f.expect("GET "+tree+"?path=nope", 404, "404 Path Not Found")

	f.expect("POST "+inApp+"/jobs/5001/artifacts/keep", 200, `"artifacts_expire_at":null`)
	f.Advance(31 * 24 * time.Hour)
	have := func() (statuses []int) {
		for _, id := range []string{"5001", "5002", "5003"} {
			statuses = append(statuses, f.do("GET "+inApp+"/jobs/"+id+"/artifacts").status)
		}
		return statuses
	}
	assert.Equal(t, []int{302, 404, 302}, have())
	assert.NotContains(t, f.expect("GET "+inApp+"/jobs/5003", 200, `"file_type":"archive"`).body, "artifacts_file")
	f.expect("POST "+inApp+"/jobs/5003/artifacts/keep", 404)
	f.expect("DELETE "+inApp+"/jobs/5001/artifacts", 204)
	f.expect("DELETE "+inApp+"/artifacts", 202, "202 Accepted")
	assert.Equal(t, []int{404, 404, 302}, have())
}
