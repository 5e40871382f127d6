package gitlabci_test

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
)

// deliberateGaps has a pattern for the findings that we mean to keep, and the reason.
var deliberateGaps = map[string]string{
	`DELETE .*: field .*`:                                   "a delete returns only an error; its reply, if any, is what the caller has just removed",
	`GET \S*/(trace|allowed_agents): field .*`:              "the file names the wrong entity: these replies are no jobs",
	`(POST \S*allowlist|GET \S*groups_allowlist): field .*`: "the file names the wrong entity: these replies are links and groups",
	`.*/pipeline.*(/variables(/:key)?: field |: field variables\.)(description|environment_scope|hidden|masked|protected)`: "only a project's or a group's variable has these",
	`.*/test_report_summary: field test_suites.test_cases`:                                                                 "only the full report has them",
	`.*/artifacts\b.*: parameter (job_token|artifact_path)`:                                                                "the token travels in a header, and the file's name in the path",
	`.*/runners(/all|/:id)?: parameter (scope|active|status = active)`:                                                     "deprecated for type, status and paused",
	`GET \S*/lint: parameter (ref|sha)`:                                                                                    "deprecated for dry_run_ref and content_ref",
	`POST \S*/protected_environments: parameter required_approval_count`:                                                   "deprecated, and refused unless it is 0",
	`.*/environments\b.*: parameter slug`:                                                                                  "declared only so that GitLab can refuse it",
	`POST \S*/statuses/:sha: parameter context`:                                                                            "another spelling of name",
	`.*/merge_requests: parameter (scope = \w+-\w+-me|state = all)`:                                                        "other spellings of two scopes, and of giving no state",
	`.*/merge_requests: parameter (approved|view|with_labels_details|with_merge_status_recheck)`:                           "this route ignores them",
	`GET /groups/:id/projects: parameter visibility = (private|public)`:                                                    "we have these, but as untyped constants, since the field in a reply is a string",
	`GET /projects/:id: parameter custom_attributes`:                                                                       "a filter on lists, which this route ignores",
}

// GITLABCI_OPENAPI names GitLab's openapi_v3.yaml, or a part of it as YAML or JSON.
func TestOpenAPIHasNothingThatWeLack(t *testing.T) {
	t.Parallel()
	file := os.Getenv("GITLABCI_OPENAPI")
	if file == "" {
		t.Skip("GITLABCI_OPENAPI is not set")
	}
	findings, absent := drift(t, must(os.ReadFile(file)))
	require.Less(t, len(absent), len(ourRoutes(t))/2, "%s lacks most of our routes", file)
	t.Logf("the file does not have these routes, so they were not checked:\n%s", strings.Join(absent, "\n"))

	for gap, reason := range deliberateGaps {
		before := len(findings)
		if findings = slices.DeleteFunc(findings, regexp.MustCompile("^(?:"+gap+")$").MatchString); len(findings) == before {
			t.Logf("the file does not have the gap %s (%s)", gap, reason)
		}
	}
	for _, finding := range findings {
		t.Error("GitLab has, and we lack:", finding)
	}
}

func TestOpenAPIDriftIsNoticed(t *testing.T) {
	t.Parallel()
	findings, absent := drift(t, []byte(`
paths:
  /api/v4/projects/{id}/pipelines:
    get:
      parameters:
        - {name: id, in: path}
        - {name: ref, in: query}
        - {name: colour, in: query}
        - {name: scope, in: query, schema: {enum: [tags, success]}}
      responses:
        200: {content: {application/json: {schema: {properties: {sha: {}, duration: {}, status: {enum: [failed, asleep]}}}}}}
        400: {content: {application/json: {schema: {properties: {message: {}}}}}}
  /api/v4/projects/{id}/pipeline:
    post:
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Request"}}}}
      responses:
        201: {content: {application/json: {schema: {allOf: [{properties: {user: {$ref: "#/components/schemas/User"}}}]}}}}
  /api/v4/projects/{id}/issues:
    get: {parameters: [{name: label, in: query}]}
components:
  schemas:
    User: {properties: {username: {}, manager: {$ref: "#/components/schemas/User"}}}
    Request: {properties: {ref: {}, variables: {items: {properties: {key: {}, masked: {}, variable_type: {enum: [file, secret]}}}}}}
`))
	assert.Equal(t, []string{
		"GET /projects/:id/pipelines: field duration",
		"GET /projects/:id/pipelines: field status = asleep",
		"GET /projects/:id/pipelines: parameter colour",
		"GET /projects/:id/pipelines: parameter scope = success",
		"POST /projects/:id/pipeline: field user.manager",
		"POST /projects/:id/pipeline: parameter variables.masked",
		"POST /projects/:id/pipeline: parameter variables.variable_type = secret",
	}, findings)
	assert.Contains(t, absent, "GET /projects/:id/jobs")
}

// shape is what a request or a reply can hold, in GitLab's file or in our types.
// A list has the shape of its items.
type shape struct {
	fields map[string]*shape
	values []string // of an enumeration
	free   bool     // a map, or JSON of any form
}

func (s *shape) field(name string) *shape {
	if s.fields == nil {
		s.fields = map[string]*shape{}
	}
	if s.fields[name] == nil {
		s.fields[name] = &shape{}
	}
	return s.fields[name]
}

// parameter takes a name in Rails' form, such as "scope[]" or "filter[environment_scope]".
func (s *shape) parameter(name string) *shape {
	for _, part := range strings.FieldsFunc(name, func(r rune) bool { return r == '[' || r == ']' }) {
		s = s.field(part)
	}
	return s
}

// beyond lists what s has and ours lacks.
func (s *shape) beyond(ours *shape, path string) (lacking []string) {
	if ours.free {
		return nil
	}
	for _, value := range s.values {
		if !slices.Contains(ours.values, value) {
			lacking = append(lacking, path+" = "+value)
		}
	}
	for name, theirs := range s.fields {
		if below := strings.TrimPrefix(path+"."+name, "."); ours.fields[name] == nil {
			lacking = append(lacking, below)
		} else {
			lacking = append(lacking, theirs.beyond(ours.fields[name], below)...)
		}
	}
	return lacking
}

type routeShapes struct{ request, reply shape }

// drift returns what the file has and we lack, and those of our routes that it lacks.
func drift(t *testing.T, file []byte) (findings, absent []string) {
	t.Helper()
	var spec openAPI
	require.NoError(t, yaml.Unmarshal(file, &spec))
	theirRoutes := spec.routes()
	for route, ours := range ourRoutes(t) {
		theirs := theirRoutes[withoutNames(route)]
		if theirs == nil {
			absent = append(absent, route)
			continue
		}
		for _, lacking := range theirs.request.beyond(&ours.request, "") {
			findings = append(findings, route+": parameter "+lacking)
		}
		for _, lacking := range theirs.reply.beyond(&ours.reply, "") {
			findings = append(findings, route+": field "+lacking)
		}
	}
	slices.Sort(findings)
	slices.Sort(absent)
	return slices.Compact(findings), absent
}

// withoutNames lets "/runners/:runner_id" match "/api/v4/runners/{id}".
func withoutNames(route string) string {
	route = regexp.MustCompile(`/api/v4|\([^)]*\)`).ReplaceAllString(route, "")
	return regexp.MustCompile(`[:*]\w+|\{\w+\}`).ReplaceAllString(route, "_")
}
