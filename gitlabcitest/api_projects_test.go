package gitlabcitest_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheFirstLinesOfAScript(t *testing.T) {
	f := setUp(t, nil)
	f.AddProject("group/sub/lib")
	f.AddProject("group/Api")
	f.AddProject("groupie/app")
	f.Hide(f.AddProject("group/secret"))

	f.expect("GET /version", 200, `"version":"18.9.0"`)
	f.expect("GET /user", 200, `"username":"root"`, `"is_admin":true`)
	assert.NotContains(t, f.as("Private-Token", f.AddUser("bot")).expect("GET /user", 200, `"id":2`).body, "is_admin")
	f.as().expect("GET /user", 401)
	f.expect("GET /projects/group%2Fsub%2Flib", 200, `"id":2,`, `"path_with_namespace":"group/sub/lib"`, `"default_branch":"main"`,
		`"kind":"group","full_path":"group/sub","parent_id":1`)
	f.expect("GET /projects/group%2Fsecret", 404, "Project Not Found")
	f.expect("GET /groups/1", 200, `"full_path":"group","parent_id":null`)
	f.expect("GET /groups/nope/projects", 404, "Group Not Found")
	f.as().expect("GET /groups/group/projects", 404)
	for query, want := range map[string]string{
		"": "Api app", "include_subgroups=true": "Api lib app", "include_subgroups=True&order_by=name&sort=asc": "Api app lib", "search=API": "Api", "archived=true": "",
	} {
		assert.Equal(t, want, f.column("/groups/group/projects?"+query, "path"), query)
	}
}
