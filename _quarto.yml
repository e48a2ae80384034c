# The site's settings. nbs/_quarto.yml points here, and nbs/sidebar.yml holds the order of the pages.
format:
  html:
    theme: cosmo
    css: styles.css
    toc: true
    code-copy: true
    code-overflow: wrap
    grid:
      sidebar-width: 230px
      body-width: 1000px
      margin-width: 170px

website:
  page-navigation: true
  navbar:
    background: primary
    search: true
  sidebar:
    style: floating
    collapse-level: 1
