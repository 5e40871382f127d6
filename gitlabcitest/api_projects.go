package gitlabcitest

import (
	"cmp"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
)

// These routes are not CI/CD, but most scripts begin with one of them.

func (w *world) version() string {
	if !w.byteOffset {
		return "18.8.0"
	}
	return "18.9.0"
}

func getVersion(c *call) reply {
	return jsonReply(http.StatusOK, struct {
		Version    string `json:"version"`
		Revision   string `json:"revision"`
		Enterprise bool   `json:"enterprise"`
	}{Version: c.version(), Revision: madeUpSHA(c.version())[:11]})
}

func getCurrentUser(c *call) reply {
	return jsonReply(http.StatusOK, struct {
		wireUser
		Email   string `json:"email"`
		Bot     bool   `json:"bot"`
		IsAdmin bool   `json:"is_admin,omitempty"`
	}{wireUser: c.wireUser(c.user), Email: c.user.email(), IsAdmin: c.user.isAdmin()})
}

type wireGroup struct {
	ID        int64  `json:"id"`
	Name      string `json:"name"`
	Path      string `json:"path"`
	Kind      string `json:"kind,omitempty"` // only as a project's namespace
	FullPath  string `json:"full_path"`
	ParentID  *int64 `json:"parent_id"`
	AvatarURL null   `json:"avatar_url"`
	WebURL    string `json:"web_url"`
}

func (w *world) wireGroup(g *groupState) wireGroup {
	wire := wireGroup{ID: g.id, Name: path.Base(g.path), Path: path.Base(g.path), FullPath: g.path, WebURL: w.url + "/groups/" + g.path}
	if parent := w.groupOf(g.path); parent != nil {
		wire.ParentID = &parent.id
	}
	return wire
}

func getGroup(c *call) reply { return jsonReply(http.StatusOK, c.wireGroup(c.group)) }

type wireProjectBasic struct {
	ID                int64     `json:"id"`
	Description       null      `json:"description"`
	Name              string    `json:"name"`
	NameWithNamespace string    `json:"name_with_namespace"`
	Path              string    `json:"path"`
	PathWithNamespace string    `json:"path_with_namespace"`
	CreatedAt         wireTime  `json:"created_at"`
	LastActivityAt    wireTime  `json:"last_activity_at"`
	DefaultBranch     string    `json:"default_branch"`
	Topics            []string  `json:"topics"`
	SSHURL            string    `json:"ssh_url_to_repo"`
	HTTPURL           string    `json:"http_url_to_repo"`
	WebURL            string    `json:"web_url"`
	AvatarURL         null      `json:"avatar_url"`
	Visibility        string    `json:"visibility"`
	Namespace         wireGroup `json:"namespace"`
}

type wireProject struct {
	wireProjectBasic
	Archived          bool   `json:"archived"`
	JobsEnabled       bool   `json:"jobs_enabled"`
	BuildsAccessLevel string `json:"builds_access_level"`
}

func (w *world) wireProjectBasic(p *projectState) wireProjectBasic {
	base, _ := url.Parse(w.url) // it is our own
	wire := wireProjectBasic{
		ID: p.id, Name: path.Base(p.path), NameWithNamespace: strings.ReplaceAll(p.path, "/", " / "),
		Path: path.Base(p.path), PathWithNamespace: p.path, CreatedAt: wireTime(p.created), LastActivityAt: wireTime(p.created),
		SSHURL: "git@" + base.Hostname() + ":" + p.path + ".git", HTTPURL: w.url + "/" + p.path + ".git", WebURL: w.url + "/" + p.path,
		DefaultBranch: defaultBranch, Topics: []string{}, Visibility: "private", Namespace: w.wireGroup(w.groupOf(p.path)),
	}
	wire.Namespace.Kind = "group"
	return wire
}

func (w *world) wireProject(p *projectState) wireProject {
	return wireProject{wireProjectBasic: w.wireProjectBasic(p), JobsEnabled: true, BuildsAccessLevel: "enabled"}
}

func getProject(c *call) reply { return jsonReply(http.StatusOK, c.wireProject(c.project)) }

func listGroupProjects(c *call) reply {
	deep, archived, search := c.flag("include_subgroups", false), c.flag("archived", false), strings.ToLower(c.text("search"))
	name := func(p *projectState) string { return strings.ToLower(path.Base(p.path)) }
	projects := filter(c.projects, func(p *projectState) bool {
		inside := c.groupOf(p.path) == c.group || deep && slices.Contains(c.groupsAbove(p), c.group)
		return inside && !p.hidden && !archived && strings.Contains(name(p), search)
	})
	// All other orders come to that of the ids here.
	order := c.oneOf("order_by", "created_at", "id", "name", "path", "updated_at", "last_activity_at", "similarity", "star_count")
	if order == "name" || order == "path" {
		slices.SortStableFunc(projects, func(a, b *projectState) int { return cmp.Compare(name(a), name(b)) })
	}
	return offsetPage(c, inDirection(c, "desc", projects), c.wireProject)
}
