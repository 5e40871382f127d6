package gitlabci

// ProjectsService serves a project's projects.
type ProjectsService struct{ client *Client }
