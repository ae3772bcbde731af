# Written by `fcdlms deploy compose`. Run it with: docker compose up --build
# `setup` puts a key into each role's own volume and exits. The collector gives up root at once, to
# write as the owner of this folder.
name: fcdlms-fig3a-297118
services:
  setup:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    image: fcdlms:local
    pull_policy: build
    command: [deploy, set-up, /srv/fig3a.toml, /volumes, /srv/results, '10']
    user: '0:0'
    init: true
    network_mode: none
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
    volumes:
    - type: bind
      source: ./fig3a.toml
      target: /srv/fig3a.toml
      bind:
        create_host_path: false
      read_only: true
    - ../results:/srv/results
    - fusion-center:/volumes/fusion-center
    - collector:/volumes/collector
    - node-1:/volumes/node-1
    - node-2:/volumes/node-2
    - node-3:/volumes/node-3
    - node-4:/volumes/node-4
    - node-5:/volumes/node-5
    - node-6:/volumes/node-6
    - node-7:/volumes/node-7
    - node-8:/volumes/node-8
    - node-9:/volumes/node-9
    - node-10:/volumes/node-10
  fusion-center:
    image: fcdlms:local
    pull_policy: never
    command: [fusion-center, /run/fcdlms/fig3a.toml, --bind, '*', --key, /run/fcdlms/fusion-center.key, --wait, '120']
    hostname: fusion-center
    init: true
    restart: on-failure:5
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    volumes: ['fusion-center:/run/fcdlms:ro']
  collector:
    image: fcdlms:local
    pull_policy: never
    command: [deploy, as-owner, /srv/results, collector, --connect, fusion-center, --key, /run/fcdlms/collector.key, --wait, '120']
    hostname: collector
    init: false
    restart: on-failure:5
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    volumes: ['collector:/run/fcdlms:ro', '../results:/srv/results']
    user: '0:0'
    cap_add: [SETGID, SETUID]
  node-1:
    image: fcdlms:local
    pull_policy: never
    command: [node, --connect, fusion-center, --key, /run/fcdlms/node-1.key, --wait, '120']
    hostname: node-1
    init: true
    restart: on-failure:5
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    volumes: ['node-1:/run/fcdlms:ro']
  node-2:
    image: fcdlms:local
    pull_policy: never
    command: [node, --connect, fusion-center, --key, /run/fcdlms/node-2.key, --wait, '120']
    hostname: node-2
    init: true
    restart: on-failure:5
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    volumes: ['node-2:/run/fcdlms:ro']
  node-3:
    image: fcdlms:local
    pull_policy: never
    command: [node, --connect, fusion-center, --key, /run/fcdlms/node-3.key, --wait, '120']
    hostname: node-3
    init: true
    restart: on-failure:5
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    volumes: ['node-3:/run/fcdlms:ro']
  node-4:
    image: fcdlms:local
    pull_policy: never
    command: [node, --connect, fusion-center, --key, /run/fcdlms/node-4.key, --wait, '120']
    hostname: node-4
    init: true
    restart: on-failure:5
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    volumes: ['node-4:/run/fcdlms:ro']
  node-5:
    image: fcdlms:local
    pull_policy: never
    command: [node, --connect, fusion-center, --key, /run/fcdlms/node-5.key, --wait, '120']
    hostname: node-5
    init: true
    restart: on-failure:5
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    volumes: ['node-5:/run/fcdlms:ro']
  node-6:
    image: fcdlms:local
    pull_policy: never
    command: [node, --connect, fusion-center, --key, /run/fcdlms/node-6.key, --wait, '120']
    hostname: node-6
    init: true
    restart: on-failure:5
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    volumes: ['node-6:/run/fcdlms:ro']
  node-7:
    image: fcdlms:local
    pull_policy: never
    command: [node, --connect, fusion-center, --key, /run/fcdlms/node-7.key, --wait, '120']
    hostname: node-7
    init: true
    restart: on-failure:5
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    volumes: ['node-7:/run/fcdlms:ro']
  node-8:
    image: fcdlms:local
    pull_policy: never
    command: [node, --connect, fusion-center, --key, /run/fcdlms/node-8.key, --wait, '120']
    hostname: node-8
    init: true
    restart: on-failure:5
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    volumes: ['node-8:/run/fcdlms:ro']
  node-9:
    image: fcdlms:local
    pull_policy: never
    command: [node, --connect, fusion-center, --key, /run/fcdlms/node-9.key, --wait, '120']
    hostname: node-9
    init: true
    restart: on-failure:5
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    volumes: ['node-9:/run/fcdlms:ro']
  node-10:
    image: fcdlms:local
    pull_policy: never
    command: [node, --connect, fusion-center, --key, /run/fcdlms/node-10.key, --wait, '120']
    hostname: node-10
    init: true
    restart: on-failure:5
    depends_on:
      setup:
        condition: service_completed_successfully
    security_opt: ['no-new-privileges:true']
    cap_drop: [ALL]
    volumes: ['node-10:/run/fcdlms:ro']
networks:
  default:
    internal: true
volumes:
  fusion-center: {}
  collector: {}
  node-1: {}
  node-2: {}
  node-3: {}
  node-4: {}
  node-5: {}
  node-6: {}
  node-7: {}
  node-8: {}
  node-9: {}
  node-10: {}
