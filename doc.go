// Package gitlabci is a typed client for GitLab's CI/CD REST APIs.
package gitlabci
