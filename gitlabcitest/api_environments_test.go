package gitlabcitest_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

const (
	environments = inApp + "/environments"
	day          = 24 * time.Hour
)

func TestEnvironmentFromCreationToDeletion(t *testing.T) {
	f := setUp(t, nil)
	made := decode[object](f, "POST "+environments+" name=staging&external_url=https://staging.example.com")
	assert.Equal(t, "group/app", made["project"].(object)["path_with_namespace"])
	f.Advance(time.Hour)
	one := environments + "/301"
	f.expect("PUT "+one+" name=ignored&description=Ours&auto_stop_setting=with_action", 200)
	assert.JSONEq(t, `{"id":301,"name":"staging","slug":"staging","external_url":"https://staging.example.com",
		"created_at":"2026-03-01T10:00:00.000Z","updated_at":"2026-03-01T11:00:00.000Z","tier":"staging","state":"available",
		"auto_stop_at":null,"description":"Ours","auto_stop_setting":"with_action","last_deployment":null}`, f.expect("GET "+one, 200).body)

	f.expect("DELETE "+one, 403)
	f.expect("POST "+one+"/stop", 400)
	f.expect("POST "+one+"/stop force=true", 200, `"state":"stopped"`)
	f.expect("POST "+one+"/stop", 200)
	f.expect("POST "+one+"/stop force=true", 500)
	f.expect(recordOnMain+"environment=staging&status=success", 201)
	revived := decode[object](f, "GET "+one)
	assert.Equal(t, "available", revived["state"])
	assert.NotContains(t, keysOf(revived["last_deployment"]), "environment")

	f.expect("POST "+one+"/stop force=true", 200)
	f.expect("DELETE "+one, 204)
	f.expect("GET "+one, 404)
	assert.Empty(t, f.deployments())
}

func TestEnvironmentIsRefused(t *testing.T) {
	f := setUp(t, nil)
	f.expect("POST "+environments+" name=a", 201)
	for body, want := range map[string]string{
		"tier=other":                    "name is missing",
		"name=a":                        `{"message":["Name has already been taken"]}`,
		"name=/b":                       `["Name must have`,
		"name=b&slug=b":                 "slug is automatically generated",
		"name=b&tier=best":              "tier does not have a valid value",
		"name=b&cluster_agent_id=1":     "cluster agent doesn't exist",
		"name=b&kubernetes_namespace=b": `["Kubernetes namespace cannot be set`,
	} {
		f.expect("POST "+environments+" "+body, 400, want)
	}
	f.expect("PUT "+environments+"/301 description=lost&flux_resource_path=b", 400, `{"flux_resource_path":[`)
	f.expect("GET "+environments+"/301", 200, `"description":null`)
	f.expect("GET "+environments+"/a", 400, "environment_id is invalid")
}

func TestListEnvironments(t *testing.T) {
	f := setUp(t, nil)
	for _, name := range []string{"production", "review/Prompt", "reproduce"} {
		f.expect("POST "+environments+" name="+name, 201)
	}
	f.expect("POST "+environments+"/302/stop", 200)
	for query, want := range map[string]string{
		"": "301 302 303", "name=reproduce": "303", "name=repro": "", "search=PRO": "301 302", "search=review/": "302",
		"states=stopped": "302", "states=available": "301 303",
	} {
		assert.Equal(t, want, f.column(environments+"?"+query, "id"), query)
	}
	for _, query := range []string{"search=pr", "search=pro&name=pro", "states=gone"} {
		f.expect("GET "+environments+"?"+query, 400)
	}
}

func TestCleaningUpEnvironments(t *testing.T) {
	f := setUp(t, nil)
	for _, name := range []string{"review/a", "review/b", "review/busy", "old"} {
		f.expect("POST "+environments+" name="+name, 201)
	}
	f.Advance(40 * day)
	f.expect(recordOnMain+"environment=review/busy&status=failed", 201)
	f.expect("POST "+environments+"/stop_stale before=2026-04-09", 400, "Invalid Date")
	f.expect("POST "+environments+"/stop_stale before=2026-04-01", 200)
	assert.Equal(t, "stopped stopped available stopped", f.column(environments, "state"))

	apps := "DELETE " + environments + "/review_apps"
	f.expect(apps+"?before=2026-02-01", 400, `{"message":{"scheduled_entries":[],"unprocessable_entries":[],"message":`)
	f.expect(apps, 200, "review/a", "review/b") // a dry run
	f.expect(apps+"?dry_run=false&limit=1", 200, "review/a")
	f.expect(apps+"?dry_run=false&limit=1", 200, "review/b")
	f.expect(apps+"?dry_run=false", 400)
	f.expect(recordOnMain+"environment=review/b&status=success", 201)
	f.Advance(7 * day)
	assert.Equal(t, "review/b review/busy old", f.column(environments, "name"))
}
