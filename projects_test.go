package gitlabci_test

import (
	"testing"

	"github.com/gitlabci/gitlabci"
)

var projectCases = map[string]endpointCase{
	"Projects.Get": {func(x ctx, c client) (any, error) { return c.Projects.Get(x, app, nil) }, "GET " + inApp, "", 200, "project", repeats},
	"Projects.Get with more": {func(x ctx, c client) (any, error) {
		return c.Projects.Get(x, app, &gitlabci.GetProjectOptions{Statistics: true, License: true, WithCustomAttributes: true})
	}, "GET " + inApp + "?license=true&statistics=true&with_custom_attributes=true", "", 200, "project", repeats},
	"Projects.ListForGroup without options": {func(x ctx, c client) (any, error) { return c.Projects.ListForGroup(subgroup, nil).Collect(x) },
		"GET " + inSubgroup + "/projects?order_by=id&" + paged, "", 200, "project_list", repeats},
	"Projects.ListForGroup": {func(x ctx, c client) (any, error) {
		return c.Projects.ListForGroup(subgroup, &gitlabci.ListGroupProjectsOptions{
			IncludeSubgroups: true, IncludeAncestorGroups: true, WithShared: new(false), Archived: new(false), Active: new(true), Search: "a&b", Topic: "go",
			Visibility: gitlabci.VisibilityInternal, MinAccessLevel: gitlabci.AccessLevelDeveloper, Owned: true, Starred: true, WithIssuesEnabled: true,
			WithMergeRequestsEnabled: true, WithSecurityReports: true, CustomAttributes: map[string]string{"team": "web"}, WithCustomAttributes: true,
			Simple: true, OrderBy: gitlabci.ProjectOrderName, Sort: gitlabci.SortAsc,
		}).Collect(x)
	}, "GET " + inSubgroup + "/projects?active=true&archived=false&custom_attributes%5Bteam%5D=web&include_ancestor_groups=true&include_subgroups=true" +
		"&min_access_level=30&order_by=name&owned=true&" + paged + "&search=a%26b&simple=true&sort=asc&starred=true&topic=go&visibility=internal" +
		"&with_custom_attributes=true&with_issues_enabled=true&with_merge_requests_enabled=true&with_security_reports=true&with_shared=false",
		"", 200, "project_list", repeats},
}

func TestProjectPrintsWithoutItsSecrets(t *testing.T) {
	t.Parallel()
	assertKeepsSecrets(t, gitlabci.ProjectDetails{RunnersToken: "SECRET-1", ImportURL: "https://git:SECRET-2@visible.example.com/app.git"})
}
